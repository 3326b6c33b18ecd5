#include "controlplane/sgsn/pool/member_links.hpp"

#include <absl/container/flat_hash_set.h>

namespace flexgsn::controlplane {
namespace {

using namespace std::chrono_literals;

/// Items gather for the first of these, so that a busy member sends few requests.
constexpr Duration gathering_time = 10ms, notice_patience = 1s;
constexpr Duration greeting_if_up = 10s, greeting_if_down = 60s;
constexpr unsigned most_notice_sends = 8;
constexpr size_t most_waiting_items = 65536;

MemberLinks::Id id_of(const config::Member& member) {
  uint64_t hash = 0;
  for (const char letter : member.name) hash = wire::mix(hash + static_cast<uint8_t>(letter));
  return static_cast<MemberLinks::Id>(hash);
}

}  // namespace

/// The time of day is part of the run, since a configuration may fix the seed.
MemberLinks::MemberLinks(Core& core, Transactions& transactions, Hooks hooks)
    : core_(core),
      transactions_(transactions),
      hooks_(std::move(hooks)),
      run_(static_cast<uint32_t>(
          wire::mix(static_cast<uint64_t>(core.host.wall_time().time_since_epoch().count())))) {}

void MemberLinks::configure() {
  const config::Config& config = *core_.setup.config;
  own_id_ = id_of(config.self());
  by_address_.clear();
  absl::flat_hash_set<Id> wanted;
  for (size_t index = 0; index < config.members.size(); ++index) {
    const config::Member& member = config.members[index];
    const Id id = id_of(member);
    const auto on_gn = values_of(member.gtp.front());
    const auto usable = std::ranges::find_if(on_gn, [&](wire::IpAddress each) {
      return transactions_.address_towards(each).has_value();
    });
    if (id == own_id_ || usable == on_gn.end()) continue;
    wanted.insert(id);
    const auto [entry, added] = links_.try_emplace(id, *this, id);
    entry->second.status.index = index;
    entry->second.address = *usable;
    // In steps, so that a large pool is not greeted in one burst.
    if (added) entry->second.timer.start(gathering_time * (1 + index / 128));
    for (const config::Addresses& addresses : member.gtp) {
      for (const auto& each : addresses) by_address_[each.value] = id;
    }
  }
  for (auto& [id, link] : links_) {
    if (!wanted.contains(id)) go_down(id, link);
  }
  absl::erase_if(links_, [&](const auto& each) { return !wanted.contains(each.first); });
}

const MemberLinks::Status* MemberLinks::status(Id member) const {
  const auto found = links_.find(member);
  return found != links_.end() ? &found->second.status : nullptr;
}

std::optional<MemberLinks::Id> MemberLinks::member_at(wire::IpAddress address) const {
  const auto found = by_address_.find(address);
  return found != by_address_.end() && status(found->second)->is_up ? std::optional(found->second)
                                                                    : std::nullopt;
}

std::vector<MemberLinks::Id> MemberLinks::members_up() const {
  std::vector<Id> all;
  for (const auto& [id, link] : links_) {
    if (link.status.is_up) all.push_back(id);
  }
  std::ranges::sort(all);
  return all;
}

void MemberLinks::tell(Id member, const Item& item) {
  const auto found = links_.find(member);
  if (found == links_.end() || !found->second.status.is_up) return;
  Link& link = found->second;
  if (link.items.size() == most_waiting_items) {
    link.has_overflowed = true;
    return core_.environment.counters.count(Drop::sgsn_busy);
  }
  link.items.push_back(item);
  ++waiting_;
  if (link.sends == 0) hurry(link);
}

void MemberLinks::set_cannot_serve(bool cannot_serve) {
  if (std::exchange(cannot_serve_, cannot_serve) == cannot_serve) return;
  for (auto& [id, link] : links_) {
    if (link.status.is_up) hurry(link);
  }
}

void MemberLinks::hurry(Link& link) {
  if (!std::exchange(link.is_hurried, true) && link.sends == 0) link.timer.start(gathering_time);
}

void MemberLinks::say_goodbye() {
  for (auto& [id, link] : links_) {
    if (link.status.is_up)
      send(link, {.is_stopping = true}, ++link.sequence, wire::gtp::control_port);
  }
}

/// A member that is down is asked only once, unless it has never been asked.
void MemberLinks::on_timer(Id id) {
  Link& link = links_.at(id);
  const bool insists = link.status.is_up || link.sequence == 1;
  if (link.sends == (insists ? most_notice_sends : 1)) return go_down(id, link);
  if (link.sends++ == 0) {
    link.open = std::min(link.items.size(), Notice::most_items);
    link.asked = core_.now();
    link.is_hurried = false;
    ++link.sequence;
  }
  link.timer.start(notice_patience);
  send(link,
       {.items = {link.items.begin(), link.items.begin() + static_cast<ptrdiff_t>(link.open)}},
       link.sequence, wire::gtp::control_port);
}

void MemberLinks::send(const Link& link, Notice notice, uint16_t sequence, uint16_t port) {
  const auto own = transactions_.address_towards(link.address);
  if (!own) return;
  notice.member = own_id_;
  notice.run = run_;
  notice.cannot_serve = cannot_serve_;
  notice.is_empty = core_.subscribers.count(Subscriber::State::attached) == 0;
  transactions_.send({link.address, port}, notice.draft(*own).encode(sequence));
}

Drop MemberLinks::receive(const wire::Endpoint& source, const wire::gtp::v1::Received& message) {
  const auto notice = Notice::read(message);
  const auto sender = by_address_.find(source.address);
  if (!notice || sender == by_address_.end() || sender->second != notice->member)
    return Drop::gtp_unexpected_message;
  Link& link = links_.at(notice->member);
  const auto sequence = static_cast<uint16_t>(message.header().sequence);
  if (notice->is_response) return take_response(notice->member, link, *notice, sequence);
  take_request(notice->member, link, *notice, sequence, source.port);
  return Drop::none;
}

void MemberLinks::take_request(Id id, Link& link, const Notice& request, uint16_t sequence,
                               uint16_t port) {
  const bool is_new = request.run != link.status.run || !link.applied ||
                      static_cast<int16_t>(sequence - *link.applied) > 0;
  if (is_new) {
    note_status(id, link, request);
    link.applied = sequence;
  }
  if (request.is_stopping) return;
  Notice response{.is_response = true};
  for (const Item& item : request.items) {
    if (item.kind == Item::Kind::query) {
      response.items.push_back({item.kind, {}, hooks_.receive(id, item)});
    } else if (is_new) {
      hooks_.receive(id, item);
    }
  }
  send(link, std::move(response), sequence, port);
}

Drop MemberLinks::take_response(Id id, Link& link, const Notice& response, uint16_t sequence) {
  // Each copy of a request is answered.
  if (link.sends == 0 || sequence != link.sequence) return Drop::none;
  const auto end = link.items.begin() + static_cast<ptrdiff_t>(link.open);
  std::vector<Item> queries;
  std::copy_if(link.items.begin(), end, std::back_inserter(queries),
               [](const Item& item) { return item.kind == Item::Kind::query; });
  if (queries.size() != response.items.size()) return Drop::gtp_malformed;
  link.items.erase(link.items.begin(), end);
  waiting_ -= std::exchange(link.open, 0);
  link.sends = 0;
  link.is_hurried = link.is_hurried || !link.items.empty();
  link.timer.start(link.items.size() >= Notice::most_items ? Duration::zero()
                   : link.is_hurried                       ? gathering_time
                                                           : greeting_if_up);
  note_status(id, link, response);
  for (size_t place = 0; place < queries.size(); ++place)
    hooks_.answered(id, {Item::Kind::query, queries[place].imsi, response.items[place].value},
                    link.asked);
  if (link.items.empty() && std::exchange(link.has_overflowed, false)) hooks_.changed(id);
  return Drop::none;
}

void MemberLinks::note_status(Id id, Link& link, const Notice& notice) {
  Status& status = link.status;
  const bool has_restarted = std::exchange(status.run, notice.run) != notice.run;
  if (has_restarted) {
    link.applied.reset();
    go_down(id, link);
  }
  status.heard = core_.now();
  status.cannot_serve = notice.cannot_serve;
  status.is_empty = notice.is_empty;
  if (notice.is_stopping) return go_down(id, link);
  if (std::exchange(status.is_up, true)) return;
  link.sends = 0;
  link.timer.start(greeting_if_up);
  hooks_.changed(id);
}

void MemberLinks::go_down(Id id, Link& link) {
  waiting_ -= std::exchange(link.items, {}).size();
  link.open = link.sends = 0;
  link.is_hurried = link.has_overflowed = false;
  link.timer.start(greeting_if_down);
  if (std::exchange(link.status.is_up, false)) hooks_.changed(id);
}

}  // namespace flexgsn::controlplane
