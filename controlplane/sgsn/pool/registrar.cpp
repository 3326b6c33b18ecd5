#include "controlplane/sgsn/pool/registrar.hpp"

#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/sm/sessions.hpp"

namespace flexgsn::controlplane {
namespace {

constexpr double registrations_a_second = 50'000;

bool is_wholly_here(const Subscriber& subscriber) {
  return subscriber.state == Subscriber::State::attached && !subscriber.unclaimed &&
         !subscriber.unannounced && !Sessions::is_claiming(subscriber);
}

}  // namespace

Registrar::Registrar(Core& core, MemberLinks& links)
    : core_(core),
      links_(links),
      sweep_(core, {[this] { return links_.is_backed_up() ? 0 : registrations_a_second; },
                    [this](const Subscriber& subscriber) {
                      const bool is_due =
                          subscriber.is_registered && stale_[bucket_of(subscriber.imsi)];
                      if (is_due) announce(subscriber.imsi);
                      return is_due;
                    },
                    [this] {
                      stale_.reset();
                      sweep_.stop();
                    }}),
      divider_(core.environment.timers, [this] { divide_buckets(); }),
      forgetter_(core.environment.timers, [this] { forget_other_buckets(); }) {}

Subscriber* Registrar::served(wire::Imsi imsi) const {
  Subscriber* subscriber = core_.subscribers.find(imsi);
  return subscriber != nullptr && is_wholly_here(*subscriber) ? subscriber : nullptr;
}

void Registrar::note_presence(Subscriber& subscriber) {
  if (subscriber.is_registered || !is_wholly_here(subscriber)) return;
  subscriber.is_registered = true;
  announce(subscriber.imsi);
}

void Registrar::note_removal(const Subscriber& subscriber) {
  if (!subscriber.is_registered) return;
  if (const auto registrar = registrars_[bucket_of(subscriber.imsi)])
    links_.tell(*registrar, {Item::Kind::gone, subscriber.imsi});
}

void Registrar::announce(wire::Imsi imsi) {
  const size_t bucket = bucket_of(imsi);
  if (registrars_[bucket]) return links_.tell(*registrars_[bucket], {Item::Kind::present, imsi});
  if (const auto before = holders_[bucket].extract(imsi.key())) {
    --entries_;
    links_.tell(before.mapped(), {Item::Kind::rival, imsi, links_.own_id()});
  }
}

void Registrar::enter(Id holder, wire::Imsi imsi) {
  challenge(holder, imsi);
  auto& holders = holders_[bucket_of(imsi)];
  if (const auto before = holders.find(imsi.key()); before != holders.end()) {
    if (before->second != holder)
      links_.tell(std::exchange(before->second, holder), {Item::Kind::rival, imsi, holder});
  } else if (entries_ < size_t{4} * std::max(core_.setup.config->capacity.subscribers, 1U << 20)) {
    holders[imsi.key()] = holder;
    ++entries_;
  } else {
    core_.environment.counters.count(Drop::sgsn_busy);
  }
}

void Registrar::challenge(Id rival, wire::Imsi imsi) {
  const Subscriber* own = core_.subscribers.find(imsi);
  if (own != nullptr && own->state == Subscriber::State::attached)
    links_.tell(rival, {Item::Kind::query, imsi});
}

uint32_t Registrar::receive(Id from, const Item& item) {
  auto& holders = holders_[bucket_of(item.imsi)];
  if (item.kind == Item::Kind::present) enter(from, item.imsi);
  if (item.kind == Item::Kind::rival) challenge(item.value, item.imsi);
  if (const auto entry =
          item.kind == Item::Kind::gone ? holders.find(item.imsi.key()) : holders.end();
      entry != holders.end() && entry->second == from) {
    holders.erase(entry);
    --entries_;
  }
  const Subscriber* own = item.kind == Item::Kind::query ? served(item.imsi) : nullptr;
  if (own == nullptr) return MemberLinks::Notice::not_here;
  return static_cast<uint32_t>(std::clamp<int64_t>(
      (core_.now() - core_.access->last_heard(*own)) / std::chrono::milliseconds(1), 0, INT32_MAX));
}

/// The rival has answered at some time between `asked` and now.
void Registrar::compare(Id rival, const Item& answer, Instant asked) {
  constexpr Duration close_enough = std::chrono::milliseconds(100);
  Subscriber* own = core_.subscribers.find(answer.imsi);
  if (own == nullptr || own->state != Subscriber::State::attached) return;
  const Instant heard_here = core_.access->last_heard(*own);
  const std::chrono::milliseconds age(answer.value);
  // Its contexts have been offered, and it is not asking for them back. What has been heard of it
  // since may be a late copy.
  const Procedure* running = own->lane.current();
  const bool has_left = own->unclaimed && (running == nullptr || running->request().empty());
  if (answer.value == MemberLinks::Notice::not_here ||
      (!has_left && core_.now() - age < heard_here)) {
    if (is_wholly_here(*own)) announce(answer.imsi);
  } else if (has_left || asked - age > heard_here || core_.now() - asked <= close_enough) {
    core_.mobility->give_way(*own);
  } else {
    links_.tell(rival, {Item::Kind::query, answer.imsi});
  }
}

void Registrar::follow(Id changed) {
  for (size_t bucket = 0; bucket < bucket_count; ++bucket) {
    if (registrars_[bucket] == changed) stale_.set(bucket);
  }
  if (!divider_.running()) divider_.start(std::chrono::milliseconds(20));
}

/// Each bucket goes to the member with the highest hash for it, so few move when one comes or goes.
void Registrar::divide_buckets() {
  const std::vector<Id> others = links_.members_up();
  for (size_t bucket = 0; bucket < bucket_count; ++bucket) {
    const auto rank = [bucket](Id member) { return wire::mix(uint64_t{member} << 32 | bucket); };
    const auto best = std::ranges::max_element(others, {}, rank);
    const auto registrar = best != others.end() && rank(*best) > rank(links_.own_id())
                               ? std::optional(*best)
                               : std::nullopt;
    if (std::exchange(registrars_[bucket], registrar) != registrar) stale_.set(bucket);
  }
  sweep_.start();
  // Until the others have come to the same view, they may still count on this member for them.
  forgetter_.start(std::chrono::minutes(5));
}

void Registrar::forget_other_buckets() {
  for (size_t bucket = 0; bucket < bucket_count; ++bucket) {
    if (registrars_[bucket]) entries_ -= std::exchange(holders_[bucket], {}).size();
  }
}

}  // namespace flexgsn::controlplane
