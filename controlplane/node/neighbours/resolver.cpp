#include "controlplane/node/neighbours/resolver.hpp"

#include <spdlog/spdlog.h>

#include "controlplane/node/tables/build.hpp"
#include "wire/net/icmp.hpp"

namespace flexgsn::controlplane {
namespace {

using dataplane::Drop;
using dataplane::Event;
using dataplane::Link;
using dataplane::NextHop;
using NeighbourKind = wire::NeighbourMessage::Kind;

constexpr uint32_t log_lines_per_second = 10;

}  // namespace

NeighbourResolver::Entry::Entry(NeighbourResolver& resolver, const NextHop& next_hop)
    : hop(next_hop),
      timer(resolver.environment_.timers, [this, &resolver] { resolver.on_timer(*this); }) {}

NeighbourResolver::NeighbourResolver(const Environment& environment,
                                     dataplane::NeighbourTable& table,
                                     std::vector<dataplane::PortTraits> ports)
    : log_limit_(environment.timers, log_lines_per_second),
      environment_(environment),
      table_(table),
      ports_(std::move(ports)),
      config_(std::make_shared<config::Config>()) {}

void NeighbourResolver::configure(std::shared_ptr<const config::Config> config) {
  fixed_.clear();
  routers_.clear();
  for (const config::Interface& interface : config->interfaces) {
    const Link link = link_of(interface);
    const config::Interface* before = interface_on(link);
    for (const auto& own : interface.addresses) {
      if (before == nullptr || !before->owns(own.value.address)) announce(link, own.value.address);
    }
    for (const auto& neighbour : interface.neighbours)
      fixed_.insert({neighbour.address.value, link});
    for (const auto& gateway : interface.gateways) routers_.insert({gateway.value, link});
    for (const config::Route& route : interface.routes) {
      for (const auto& via : route.via) routers_.insert({via.value, link});
    }
  }
  config_ = std::move(config);
  // An entry that no longer fits the configuration goes when its timer next runs.
  for (const NextHop& router : routers_) {
    if (fixed_.contains(router) || entries_.contains(router)) continue;
    if (Entry* entry = add(router)) on_timer(*entry);
  }
}

void NeighbourResolver::announce(dataplane::PortId port) {
  for (const config::Interface& interface : config_->interfaces) {
    if (interface.device != port) continue;
    for (const auto& own : interface.addresses) announce(link_of(interface), own.value.address);
  }
}

Drop NeighbourResolver::receive(const dataplane::HeardNeighbour& heard) {
  environment_.counters.count(Event::neighbour_messages_received);
  const wire::NeighbourMessage& message = heard.message;
  const config::Interface* interface = interface_on(heard.link);
  if (interface == nullptr) return Drop::unknown_vlan;
  if (interface->owns(message.sender)) {
    const wire::MacAddress claimant = message.sender_mac.value_or(heard.frame_source);
    if (claimant == ports_[heard.link.port].mac) return Drop::neighbour_ignored;
    if (log_limit_.admit()) {
      spdlog::warn("interface {}: {} also claims our address {}", interface->name,
                   to_string(claimant), to_string(message.sender));
    }
    return Drop::address_conflict;
  }

  const bool asks_us = message.kind == NeighbourKind::question && interface->owns(message.target);
  if (asks_us) answer(heard);

  // Whatever a known neighbour says updates it; a new one is added if it asks for us (RFC 826).
  // Half of the table stays free for the next hops that this node asks for itself.
  const NextHop hop{message.sender, heard.link};
  const auto known = entries_.find(hop);
  Entry* entry = known != entries_.end() ? &known->second : nullptr;
  if (entry == nullptr && asks_us && message.sender_mac && interface->is_on_link(hop.address) &&
      !fixed_.contains(hop) && entries_.size() < config_->capacity.neighbours / 2) {
    entry = add(hop);
  }
  if (entry == nullptr) return asks_us ? Drop::none : Drop::neighbour_ignored;

  const auto mac = message.sender_mac ? message.sender_mac : entry->mac;
  if (!mac || (entry->mac && entry->mac != mac && !message.overrides)) {
    return asks_us ? Drop::none : Drop::neighbour_ignored;
  }
  learn(*entry, *mac, message.kind == NeighbourKind::answer);
  return Drop::none;
}

Drop NeighbourResolver::hold(dataplane::Packet& packet, const dataplane::Unresolved& unresolved) {
  const dataplane::ToRoute again{unresolved.header};
  const auto known = entries_.find(unresolved.next_hop);
  Entry* entry = known != entries_.end() ? &known->second : nullptr;
  if (fixed_.contains(unresolved.next_hop) || (entry != nullptr && entry->mac)) {
    // The answer, or a reload, came while the packet was on the ring.
    environment_.send(std::move(packet), again);
    return Drop::none;
  }
  const config::Interface* interface = interface_on(unresolved.next_hop.link);
  if (interface == nullptr) return Drop::no_route;
  // Anyone may ping, so the replies get half of each table at most.
  const unsigned share = wire::is_icmp(unresolved.header) ? 2 : 1;
  if (entry == nullptr && entries_.size() * share < config_->capacity.neighbours) {
    entry = add(unresolved.next_hop);
  }
  if (entry == nullptr) return Drop::neighbour_table_full;
  if (entry->unanswered == 0) ask(*entry, *interface);

  const size_t capacity = config_->capacity.held_packets;
  if (held_ * share >= capacity || entry->held.size() * hold_shares >= capacity)
    return Drop::hold_queue_full;
  packet.set_note(again);
  entry->held.push_back(std::move(packet));
  ++held_;
  environment_.counters.count(Event::packets_held);
  return Drop::none;
}

std::vector<NeighbourResolver::Status> NeighbourResolver::neighbours() const {
  std::vector<Status> all;
  for (const auto& [hop, entry] : entries_) {
    if (fixed_.contains(hop)) continue;
    std::string_view state = entry.unanswered > 1 ? "probing" : "reachable";
    if (!entry.mac) state = entry.reported_silent ? "silent" : "resolving";
    all.push_back({hop, entry.mac, state, entry.held.size()});
  }
  return all;
}

const config::Interface* NeighbourResolver::interface_on(Link link) const {
  for (const config::Interface& interface : config_->interfaces) {
    if (link_of(interface) == link) return &interface;
  }
  return nullptr;
}

NeighbourResolver::Entry* NeighbourResolver::add(const NextHop& hop) {
  if (entries_.size() >= config_->capacity.neighbours) return nullptr;
  return &entries_.try_emplace(hop, *this, hop).first->second;
}

void NeighbourResolver::learn(Entry& entry, wire::MacAddress mac, bool confirmed) {
  const config::Interface& interface = *interface_on(entry.hop.link);
  const bool changed = entry.mac != mac;
  if (changed) {
    if (!table_.set(entry.hop, mac)) {
      environment_.counters.count(Drop::neighbour_table_full);
      return remove(entry);
    }
    if ((entry.mac || entry.reported_silent) && log_limit_.admit()) {
      spdlog::info("interface {}: neighbour {} is now at {}", interface.name,
                   to_string(entry.hop.address), to_string(mac));
    }
    entry.mac = mac;
    entry.reported_silent = false;
  }
  // Only an answer proves that the neighbour hears us.
  if (changed || confirmed) {
    entry.unanswered = 0;
    entry.timer.start(interface.neighbour_refresh);
  }
  held_ -= entry.held.size();
  for (dataplane::Packet& packet : std::exchange(entry.held, {})) {
    const dataplane::Note note = packet.note();
    environment_.send(std::move(packet), note);
  }
}

void NeighbourResolver::on_timer(Entry& entry) {
  const config::Interface* interface = interface_on(entry.hop.link);
  if (interface == nullptr || !interface->address_towards(entry.hop.address) ||
      fixed_.contains(entry.hop)) {
    return remove(entry);
  }
  // An overloaded node loses the answers itself, and without the MAC it would send nothing at all.
  if (entry.mac && entry.unanswered > 1 && environment_.io.overloaded()) entry.unanswered = 1;
  if (entry.unanswered < broadcast_questions + unsigned{entry.mac.has_value()}) {
    return ask(entry, *interface);
  }

  const bool is_router = routers_.contains(entry.hop);
  if (!entry.reported_silent && (is_router || !entry.held.empty()) && log_limit_.admit()) {
    spdlog::warn("interface {}: neighbour {} does not answer {}", interface->name,
                 to_string(entry.hop.address),
                 entry.hop.address.is_ipv4() ? "ARP" : "neighbour discovery");
  }
  if (!is_router) return remove(entry);
  forget_mac(entry);
  drop_held(entry);
  entry.reported_silent = true;
  entry.unanswered = 0;
  entry.timer.start(interface->neighbour_refresh);
}

/// A known neighbour is asked directly first. The broadcasts after that find it at a new MAC,
/// while its traffic goes on to the old one.
void NeighbourResolver::ask(Entry& entry, const config::Interface& interface) {
  if (const auto own = interface.address_towards(entry.hop.address)) {
    send(entry.hop.link,
         {.kind = NeighbourKind::question, .sender = *own, .target = entry.hop.address},
         entry.unanswered == 0 ? entry.mac : std::nullopt);
  }
  ++entry.unanswered;
  entry.timer.start(retry_interval);
}

void NeighbourResolver::forget_mac(Entry& entry) {
  entry.mac.reset();
  environment_.erase(table_, entry.hop);
}

void NeighbourResolver::remove(Entry& entry) {
  forget_mac(entry);
  drop_held(entry);
  entries_.erase(NextHop(entry.hop));
}

void NeighbourResolver::drop_held(Entry& entry) {
  environment_.counters.count(Drop::neighbour_unresolved, entry.held.size());
  held_ -= entry.held.size();
  entry.held.clear();
}

void NeighbourResolver::answer(const dataplane::HeardNeighbour& heard) {
  const wire::NeighbourMessage& question = heard.message;
  // A host that probes for a duplicate has no address to answer to (RFC 4861 7.2.4).
  if (!question.target.is_ipv4() && question.sender.is_unspecified()) {
    return announce(heard.link, question.target);
  }
  send(heard.link,
       {.kind = NeighbourKind::answer, .sender = question.target, .target = question.sender},
       question.sender_mac.value_or(heard.frame_source));
}

void NeighbourResolver::announce(Link link, wire::IpAddress address) {
  send(link, {.kind = NeighbourKind::announcement, .sender = address}, std::nullopt);
}

void NeighbourResolver::send(Link link, wire::NeighbourMessage message,
                             std::optional<wire::MacAddress> recipient) {
  dataplane::Packet packet = environment_.allocate();
  if (!packet) return;
  message.sender_mac = ports_[link.port].mac;
  packet.resize(wire::write_neighbour_frame(packet.room(), message, link.vlan, recipient));
  if (environment_.send(std::move(packet), dataplane::ToTransmit{link})) {
    environment_.counters.count(Event::neighbour_messages_sent);
  }
}

}  // namespace flexgsn::controlplane
