#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

Tunnels::Tunnels(Core& core, dataplane::UserPlane& plane, unsigned workers)
    : core_(core),
      plane_(plane),
      workers_(workers),
      by_session_(plane.sessions.size()),
      by_tunnel_(plane.tunnels.size()),
      last_teids_(plane.tunnels.size()),
      is_due_(plane.sessions.size()),
      timer_(core.environment.timers, [this] { send_due(); }) {
  for (unsigned worker = 0; worker < workers; ++worker) {
    const auto part_of = [&](size_t places) { return (places + workers - 1 - worker) / workers; };
    free_sessions_.push_back({worker, {}, part_of(by_session_.size())});
    free_tunnels_.push_back({worker, {}, part_of(by_tunnel_.size())});
  }
}

uint32_t Tunnels::take(Places& places, size_t end, size_t resting) const {
  --places.left;
  if (places.fresh < end && places.returned.size() * workers_ < resting)
    return std::exchange(places.fresh, places.fresh + workers_);
  const uint32_t index = places.returned.front();
  places.returned.pop_front();
  return index;
}

void Tunnels::give_back(std::vector<Places>& all, uint32_t index) const {
  all[index % workers_].returned.push_back(index);
  ++all[index % workers_].left;
}

Context* Tunnels::add(Subscriber& subscriber, uint8_t nsapi) {
  constexpr size_t resting_sessions = 4096, resting_tunnels = 32768;
  if (room() == 0) return nullptr;
  if (!subscriber.connections) {
    Places& roomiest = *std::ranges::max_element(free_sessions_, {}, &Places::left);
    if (roomiest.left == 0) return nullptr;
    const dataplane::SessionId session = take(roomiest, by_session_.size(), resting_sessions);
    subscriber.connections = std::make_unique<Connections>();
    subscriber.connections->session = session;
    subscriber.connections->epoch = ++epoch_;
    by_session_[session] = &subscriber;
    ++sessions_;
    plane_.presences[session].store({}, std::memory_order_relaxed);
  }
  Places& places = free_tunnels_[subscriber.connections->session % workers_];
  if (places.left == 0) return nullptr;
  Context& context = subscriber.connections->contexts[nsapi];
  const uint32_t index = take(places, by_tunnel_.size(), resting_tunnels);
  context.nsapi = nsapi;
  do context.teid = tagged(index);
  while (context.teid == last_teids_[index]);
  last_teids_[index] = context.teid;
  ++contexts_;
  by_tunnel_[index] = {&subscriber, &context};
  return &context;
}

void Tunnels::remove(Subscriber& subscriber, Context& context) {
  const uint32_t index = dataplane::tunnel_index(context.teid);
  by_tunnel_[index] = {};
  --contexts_;
  give_back(free_tunnels_, index);
  subscriber.connections->contexts.erase(uint8_t{context.nsapi});
  publish(subscriber);
}

void Tunnels::release(Subscriber& subscriber) {
  if (!subscriber.connections) return;
  const dataplane::SessionId session = subscriber.connections->session;
  map_tlli(*subscriber.connections, std::nullopt);
  by_session_[session] = nullptr;
  give_back(free_sessions_, session);
  --sessions_;
  subscriber.connections.reset();
}

Tunnels::Found Tunnels::find(uint32_t teid) const {
  const uint32_t index = dataplane::tunnel_index(teid);
  const bool found = index < by_tunnel_.size() && by_tunnel_[index].context != nullptr &&
                     by_tunnel_[index].context->teid == teid;
  return found ? by_tunnel_[index] : Found{};
}

dataplane::Presence Tunnels::presence(const Subscriber& subscriber) const {
  return subscriber.connections
             ? plane_.presences[subscriber.connections->session].load(std::memory_order_relaxed)
             : dataplane::Presence();
}

/// If the table is full, the mobile's frames come by way of this thread.
void Tunnels::map_tlli(Connections& connections, std::optional<wire::Tlli> tlli) {
  if (connections.tlli == tlli) return;
  if (connections.tlli) plane_.by_tlli.erase(connections.tlli->value, connections.session);
  connections.tlli =
      tlli && plane_.by_tlli.add(tlli->value, connections.session) ? tlli : std::nullopt;
}

void Tunnels::publish(Subscriber& subscriber) {
  if (!subscriber.connections) return;
  if (!send_plan(subscriber.connections->session)) publish_soon(subscriber);
  // Only its confirmed P-TMSI, so that this thread sees the first use of a new one.
  map_tlli(*subscriber.connections,
           subscriber.ptmsi && !subscriber.on_iu && !subscriber.proved_on_iu
               ? std::optional(wire::Tlli::local(subscriber.ptmsi.ptmsi))
               : std::nullopt);
}

void Tunnels::restart(Subscriber& subscriber) {
  if (subscriber.connections) subscriber.connections->epoch = ++epoch_;
  publish(subscriber);
}

void Tunnels::publish_soon(Subscriber& subscriber) {
  if (!subscriber.connections || is_due_[subscriber.connections->session]) return;
  is_due_[due_.emplace_back(subscriber.connections->session)] = true;
  if (!timer_.running()) timer_.start(std::chrono::milliseconds(2));
}

void Tunnels::send_due() {
  constexpr size_t slice = 256;
  for (size_t sent = 0; sent < slice && !due_.empty() && send_plan(due_.front()); ++sent) {
    is_due_[due_.front()] = false;
    due_.pop_front();
  }
  if (!due_.empty()) timer_.start(std::chrono::milliseconds(2));
}

bool Tunnels::send_plan(dataplane::SessionId session) {
  using Mode = dataplane::TunnelPlan::Mode;
  dataplane::SessionPlan plan{session};
  if (const Subscriber* subscriber = by_session_[session]) {
    for (const auto& [nsapi, context] : subscriber->connections->contexts) {
      // Its downlink would hold up that of the others.
      if (context.state == Context::State::deactivating) continue;
      dataplane::TunnelPlan& tunnel = plan.tunnels[nsapi - wire::sm::first_nsapi];
      const bool open = context.state == Context::State::active &&
                        subscriber->state == Subscriber::State::attached && !subscriber->holding &&
                        !subscriber->is_unproved_on_gb();
      tunnel = {context.teid, context.gateway.user_teid, context.gateway.user, context.sapi,
                open ? Mode::open : Mode::hold};
      if (subscriber->state == Subscriber::State::moved && !context.new_sgsn.is_unspecified()) {
        tunnel = {context.teid, context.new_sgsn_teid, context.new_sgsn, context.sapi,
                  Mode::forward};
      }
    }
    core_.access->describe(*subscriber, plan);
  }
  dataplane::Packet packet = core_.environment.io.allocate();
  if (!packet) return false;
  packet.resize(sizeof plan);
  wire::store_native(packet.bytes(), 0, plan);
  packet.set_note(dataplane::NewPlan{});
  return core_.environment.io.to_worker(packet, session % workers_);
}

void Tunnels::inject(const Subscriber& subscriber, wire::Bvci cell, wire::Bytes llc_frame) {
  dataplane::Packet packet = core_.environment.allocate();
  if (!packet) return;
  packet.assign(llc_frame);
  const dataplane::SessionId session = subscriber.connections->session;
  core_.environment.send(std::move(packet), dataplane::FromMobile{session, cell},
                         session % workers_);
}

}  // namespace flexgsn::controlplane
