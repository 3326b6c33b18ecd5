#include "controlplane/sgsn/hlr/remote.hpp"

#include <spdlog/spdlog.h>

#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"

namespace flexgsn::controlplane {

RemoteHlr::Question RemoteHlr::about(const Subscriber& subscriber, Operation operation,
                                     bool urgent) const {
  const auto cell = core_.access->cell_of(subscriber);
  return {operation,
          subscriber.imsi,
          (cell ? cell->rai : subscriber.rai).plmn(),
          subscriber.mm.imeisv,
          urgent,
          subscriber.on_iu,
          core_.mobility->arrivals().peer_of(&subscriber)};
}

Pending<Hlr::Vector> RemoteHlr::vector(const Subscriber& subscriber, wire::Bytes rand,
                                       wire::Bytes auts, bool urgent) {
  Pending<Vector> pending;
  const Pending<Vector>::Promise promise(pending);
  const auto done = [promise](const Reply& reply, const Subscription&) {
    promise.keep(
        reply && *reply
            ? Vector(**reply)
            : tl::unexpected(reply ? Refusal{wire::gmm::Cause::gprs_not_allowed} : reply.error()));
  };
  Question question = about(subscriber, Operation::vector, urgent);
  question.rand.assign(rand.begin(), rand.end());
  question.auts.assign(auts.begin(), auts.end());
  const auto refusal = ask({std::move(question), [promise] { return promise.wanted(); }, done});
  return refusal ? Pending<Vector>(tl::unexpected(*refusal)) : pending;
}

Pending<Hlr::Location> RemoteHlr::update_location(const Subscriber& subscriber, bool urgent) {
  Pending<Location> pending;
  const Pending<Location>::Promise promise(pending);
  const auto done = [promise](const Reply& reply, const Subscription& subscription) {
    promise.keep(reply ? Location(subscription) : tl::unexpected(reply.error()));
  };
  const auto refusal = ask({about(subscriber, Operation::update_location, urgent),
                            [promise] { return promise.wanted(); }, done});
  return refusal ? Pending<Location>(tl::unexpected(*refusal)) : pending;
}

/// It leaves half of the queue to those who are waited for, and is dropped if the mobile is back by
/// its turn.
void RemoteHlr::purge(wire::Imsi imsi) {
  if (waiting() >= most_waiting / 2) return core_.count(Event::hlr_failures);
  const auto still_gone = [this, imsi, asked = core_.now()] {
    return core_.now() == asked || core_.subscribers.find(imsi) == nullptr;
  };
  ask({{Operation::purge, imsi}, still_gone, [](const auto&, const auto&) {}});
}

std::optional<Hlr::Refusal> RemoteHlr::ask(Request request) {
  Queue& queue = request.question.urgent ? urgent_ : ordinary_;
  if (!up_ || !queue.shares.admits(request.question.source, most_waiting)) {
    core_.count(Event::hlr_failures);
    return up_ ? Refusal{wire::gmm::Cause::congestion} : unavailable;
  }
  request.until = core_.now() + core_.settings().timers.hlr;
  queue.shares.take(request.question.source);
  queue.push_back(std::move(request));
  send_waiting();
  return std::nullopt;
}

/// A second request of one kind for one IMSI shares the first's answer, since GSUP could not tell
/// the two apart.
void RemoteHlr::send_waiting() {
  while (waiting() != 0 && open_.size() < core_.settings().hlr_window) {
    Request request = (urgent_.empty() ? ordinary_ : urgent_).take_first();
    if (!request.wanted()) continue;
    const Question& question = request.question;
    const auto [entry, added] = open_.try_emplace(Key{question.imsi.key(), question.operation},
                                                  *this, question.imsi, question.operation);
    if (added) {
      entry->second.timer.start(core_.settings().timers.hlr);
      by_serial_[entry->second.serial = ++next_serial_] = {question.imsi, question.operation};
      send(question, next_serial_);
    }
    entry->second.requests.push_back(std::move(request));
  }
}

std::optional<std::pair<wire::Imsi, RemoteHlr::Operation>> RemoteHlr::asked_by(
    uint32_t serial) const {
  const auto found = by_serial_.find(serial);
  return found != by_serial_.end() ? std::optional(found->second) : std::nullopt;
}

void RemoteHlr::finish(wire::Imsi imsi, Operation operation, const Reply& reply) {
  const auto node = open_.extract(Key{imsi.key(), operation});
  by_serial_.erase(node.mapped().serial);
  if (!reply && reply.error().temporary()) {
    core_.count(Event::hlr_failures);
    calm_until_ = core_.now() + std::chrono::seconds(1);
  }
  for (const Request& request : node.mapped().requests) request.done(reply, node.mapped().inserted);
  give_up_waiting(core_.now());
  send_waiting();
}

void RemoteHlr::give_up_waiting(Instant due_by) {
  for (Queue* queue : {&urgent_, &ordinary_}) {
    while (!queue->empty() && queue->front().until <= due_by) {
      core_.count(Event::hlr_failures);
      queue->take_first().done(tl::unexpected(unavailable), {});
    }
  }
}

void RemoteHlr::opened() {
  if (!std::exchange(up_, true)) spdlog::info("the {} at {} is up", kind_, to_string(address_));
  complained_ = false;
}

void RemoteHlr::closed(std::string_view why) {
  if (!std::exchange(complained_, true))
    spdlog::warn("the {} at {} is down: {}; nobody can attach", kind_, to_string(address_), why);
  up_ = false;
  give_up_waiting(Instant::max());
  while (!by_serial_.empty()) {
    const auto [imsi, operation] = by_serial_.begin()->second;
    finish(imsi, operation, tl::unexpected(unavailable));
  }
}

/// What comes while an Update Location is open is for the record that has sent that.
bool RemoteHlr::change(wire::Imsi imsi,
                       const std::function<void(wire::Digits&, config::Profile&)>& edit) {
  const auto updating = open_.find(Key{imsi.key(), Operation::update_location});
  Subscriber* subscriber = core_.subscribers.find(imsi);
  if (updating == open_.end() && subscriber == nullptr) return false;
  Subscription subscription =
      updating != open_.end() ? updating->second.inserted : subscriber->subscription;
  // The part that has come is no whole subscription, and the Update Location is still to be
  // repeated.
  if (updating == open_.end() && !subscription.profile) return true;
  config::Profile profile = subscription.profile ? *subscription.profile : config::Profile();
  edit(subscription.msisdn, profile);
  profile.entries.resize(std::min(profile.entries.size(), most_apns));
  subscription.profile = shared(std::move(profile));
  if (updating != open_.end()) {
    updating->second.inserted = subscription;
  } else {
    core_.sessions->resubscribe(*subscriber, subscription);
  }
  return true;
}

std::shared_ptr<const config::Profile> RemoteHlr::shared(config::Profile profile) {
  constexpr size_t most_shared = 64;
  const auto known =
      std::ranges::find_if(profiles_, [&](const auto& each) { return *each == profile; });
  if (known != profiles_.end()) return *known;
  auto made = std::make_shared<const config::Profile>(std::move(profile));
  if (profiles_.size() == most_shared)
    std::erase_if(profiles_, [](const auto& each) { return each.use_count() == 1; });
  if (profiles_.size() < most_shared) profiles_.push_back(made);
  return made;
}

}  // namespace flexgsn::controlplane
