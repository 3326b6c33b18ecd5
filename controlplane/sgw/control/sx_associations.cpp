// The control plane's node procedures (TS 29.244 6.2).
#include <spdlog/spdlog.h>

#include "controlplane/sgw/control/user_planes.hpp"

namespace flexgsn::controlplane::sgw {

namespace pfcp = wire::pfcp;

Upf::Upf(UserPlanes& all, wire::IpAddress its_address)
    : address(its_address), timer(all.environment_.timers, [this, &all] { all.on_timer(*this); }) {
  timer.start(Duration::zero());
}

UserPlanes::UserPlanes(const Environment& environment, uint32_t time_stamp, uint32_t first_sequence,
                       Hooks hooks)
    : environment_(environment),
      hooks_(std::move(hooks)),
      pfcp_(environment, time_stamp, first_sequence,
            [this](const PfcpEnd::Request& request) { return serve(request); }) {}

Upf& UserPlanes::upf_at(wire::IpAddress address) {
  return upfs_.try_emplace(address, *this, address).first->second;
}

void UserPlanes::configure(const config::Config& config) {
  pfcp_.configure(config.sgw->pfcp, config.gtp, config.sgw->reject_rate);
  heartbeat_interval_ = config.sgw->heartbeat_interval;
  patience_ = config.gtp.t3_response;
  for (auto& [address, upf] : upfs_) upf.listed = false;
  for (const config::Upf& listed : config.sgw->upfs) {
    Upf& upf = upf_at(listed.address.value);
    upf.listed = true;
    upf.weight = listed.weight;
    upf.apns = listed.apns;
  }
}

void UserPlanes::on_timer(Upf& upf) {
  if (!upf.listed && upf.users == 0) {
    upfs_.erase(wire::IpAddress(upf.address));
  } else if (upf.state == Upf::State::up) {
    ask_node(upf, pfcp_.stamped(pfcp::Draft(pfcp::Message::heartbeat_request)),
             &UserPlanes::take_heartbeat);
  } else {
    associate(upf);
  }
}

void UserPlanes::ask_node(Upf& upf, const pfcp::Draft& draft,
                          void (UserPlanes::*then)(Upf&, const Answer&)) {
  upf.timer.stop();
  pfcp_.ask(upf.address, draft,
            [this, then, address = upf.address,
             attempt = upf.attempt = ++attempts_](const Answer& answer) {
              const auto asked = upfs_.find(address);
              if (asked == upfs_.end() || asked->second.attempt != attempt) return;
              asked->second.timer.start(heartbeat_interval_);
              (this->*then)(asked->second, answer);
            });
}

/// It asks for its sessions to be kept, so that a restart of this half disturbs no traffic.
void UserPlanes::associate(Upf& upf) {
  if (upf.state == Upf::State::up) upf.state = Upf::State::joining;
  pfcp::Draft request =
      pfcp_.stamped(pfcp_.from_node(pfcp::Draft(pfcp::Message::association_setup_request)));
  if (upf.current != 0) request.add(pfcp::Ie::session_retention, {});
  ask_node(upf, request, &UserPlanes::take_association);
}

void UserPlanes::take_association(Upf& upf, const Answer& answer) {
  if (!answer) return go_down(upf, "it does not answer the Association Setup Request");
  if (answer->cause() != pfcp::Cause::accepted)
    return go_down(
        upf, fmt::format("it refuses an association with cause {}", wire::code(answer->cause())));
  accept(upf, answer->ies());
}

/// `ies` are those of its Association Setup Request or Response.
bool UserPlanes::accept(Upf& upf, const pfcp::Ies& ies) {
  namespace second = pfcp::flags::second_features;
  constexpr auto features = pfcp::Ie::up_function_features;
  if (!ies.flag(features, pfcp::flags::allocates_f_teids)) {
    go_down(upf, "it does not allocate F-TEIDs; switch that on there (FTUP)");
    return false;
  }
  upf.dialect = {ies.flag(features, second::traffic_endpoints, 1),
                 ies.flag(features, second::sends_end_markers, 1)};
  const uint32_t stamp = ies.number<uint32_t>(pfcp::Ie::recovery_time_stamp).value_or(0);
  const bool is_new = std::exchange(upf.time_stamp, stamp) != stamp || upf.epoch == 0;
  if (is_new) upf.first_epoch = upf.epoch + 1;
  if (is_new || !ies.flag(pfcp::Ie::association_response_flags, pfcp::flags::sessions_retained)) {
    ++upf.epoch;
    upf.current = 0;
    upf.orphans.clear();
  }
  upf.state = Upf::State::up;
  spdlog::info("user plane {} is associated; it has {} sessions, and {} are to be restored",
               to_string(upf.address), upf.current, upf.placed - upf.current);
  delete_orphan(upf);
  hooks_.on_loss();
  return true;
}

void UserPlanes::go_down(Upf& upf, std::string_view why) {
  if (std::exchange(upf.state, Upf::State::down) != Upf::State::down)
    spdlog::warn("user plane {} is down: {}", to_string(upf.address), why);
}

void UserPlanes::take_heartbeat(Upf& upf, const Answer& answer) {
  if (!answer) {
    go_down(upf, "it does not answer heartbeats");
    return associate(upf);
  }
  hear_time_stamp(upf, answer->ies());
  delete_orphan(upf);
}

void UserPlanes::hear_time_stamp(Upf& upf, const pfcp::Ies& ies) {
  const auto stamp = ies.number<uint32_t>(pfcp::Ie::recovery_time_stamp);
  if (upf.state != Upf::State::up || !stamp || static_cast<int32_t>(*stamp - upf.time_stamp) <= 0)
    return;
  spdlog::warn("user plane {} has restarted", to_string(upf.address));
  associate(upf);
}

/// One after another.
void UserPlanes::delete_orphan(Upf& upf) {
  if (upf.orphans.empty() || upf.state != Upf::State::up) return;
  const uint64_t seid = upf.orphans.front();
  upf.orphans.pop_front();
  pfcp_.ask(upf.address, pfcp::Draft(pfcp::Message::session_deletion_request, seid),
            [this, seid, address = upf.address, epoch = upf.epoch](const Answer& answer) {
              const auto asked = upfs_.find(address);
              if (asked == upfs_.end() || asked->second.epoch != epoch) return;
              answer ? delete_orphan(asked->second) : asked->second.orphans.push_back(seid);
            });
}

dataplane::Drop UserPlanes::serve(const PfcpEnd::Request& request) {
  using pfcp::Message;
  const Message type = request.message.type;
  const pfcp::Ies ies = request.message.ies();
  const auto found = upfs_.find(request.remote.address);
  Upf* upf = found != upfs_.end() ? &found->second : nullptr;
  if (type == Message::heartbeat_request) {
    if (upf != nullptr) hear_time_stamp(*upf, ies);
  } else if (type == Message::session_report_request) {
    hooks_.on_report(request);
  } else if (is_about_a_session(type) || type == Message::association_release_request) {
    return dataplane::Drop::pfcp_unexpected;
  } else if (upf == nullptr || (type == Message::association_setup_request && !accept(*upf, ies))) {
    pfcp_.refuse(request, 0, pfcp::Cause::rejected);
  } else {
    pfcp::Draft response = pfcp_.from_node(pfcp::Draft(answer_to(type)));
    response.cause(pfcp::Cause::accepted);
    if (type == Message::association_setup_request) {
      response = pfcp_.stamped(response);
      // Its own attempt, if one is open, no longer counts.
      upf->attempt = 0;
      upf->timer.start(heartbeat_interval_);
    }
    pfcp_.respond(request, response);
    if (ies.flag(pfcp::Ie::association_release_request, pfcp::flags::release_requested)) {
      go_down(*upf, "it has asked for the association to be released");
      pfcp_.ask(upf->address, pfcp_.from_node(pfcp::Draft(Message::association_release_request)),
                nullptr);
    }
  }
  return dataplane::Drop::none;
}

}  // namespace flexgsn::controlplane::sgw
