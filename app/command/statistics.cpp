#include "app/command/statistics.hpp"

#include <set>

#include <fmt/core.h>

#include "wire/pfcp/message.hpp"

namespace flexgsn::app {
namespace {

namespace gtp = wire::gtp;
using dataplane::Counters;
using dataplane::CounterSlot;
using Bases = std::map<CounterSlot, std::vector<uint64_t>>;

/// By gtp::RequestKind.
constexpr std::array<std::string_view, gtp::request_traits.size()> request_names{
    "v1_identification", "v1_context", "v2_identification", "v2_context", "v2_suspend"};
constexpr std::array<std::string_view, 4> interface_names{"rx_packets", "tx_packets", "rx_bytes",
                                                          "tx_bytes"};

Json since_base(std::span<const std::string_view> names, const std::vector<uint64_t>& totals,
                const Bases& bases, CounterSlot slot, size_t first = 0) {
  const auto base = bases.find(slot);
  Json counts = Json::object();
  for (size_t i = 0; i < names.size(); ++i) {
    counts[names[i]] = totals[first + i] - (base != bases.end() ? base->second[first + i] : 0);
  }
  return counts;
}

uint64_t total_of(const Json& counts) {
  uint64_t total = 0;
  for (const Json& count : counts) total += count.get<uint64_t>();
  return total;
}

template <typename Action>
void for_new_slots(const std::vector<CounterSlot>& current, const std::vector<CounterSlot>& next,
                   Action action) {
  const std::set<CounterSlot> in_use(current.begin(), current.end());
  for (const CounterSlot slot : next) {
    if (!in_use.contains(slot)) action(slot);
  }
}

}  // namespace

template <typename Pick>
uint64_t Statistics::sum(Pick pick) const {
  uint64_t total = 0;
  for (const Counters* thread : threads_) total += pick(*thread);
  return total;
}

template <auto group>
Json Statistics::named(std::span<const dataplane::CounterName> names) const {
  Json counts = Json::object();
  for (size_t i = 0; i < names.size(); ++i) {
    counts[names[i].name] = sum([i](const Counters& each) { return (each.*group)[i].value(); });
  }
  return counts;
}

Statistics::Totals Statistics::member_totals(CounterSlot slot) const {
  Totals totals;
  for (size_t kind = 0; kind < std::tuple_size_v<Counters::Member>; ++kind) {
    totals.push_back(sum([&](const Counters& each) { return each.members[slot][kind].value(); }));
  }
  return totals;
}

Statistics::Totals Statistics::interface_totals(CounterSlot slot) const {
  using Interface = Counters::Interface;
  Totals totals;
  for (const auto field : {&Interface::rx_packets, &Interface::tx_packets, &Interface::rx_bytes,
                           &Interface::tx_bytes}) {
    totals.push_back(
        sum([&](const Counters& each) { return (each.interfaces[slot].*field).value(); }));
  }
  return totals;
}

void Statistics::restart_new_slots(const controlplane::CounterSlots& current,
                                   const controlplane::CounterSlots& next) {
  for_new_slots(current.members, next.members,
                [&](CounterSlot slot) { member_bases_[slot] = member_totals(slot); });
  for_new_slots(current.interfaces, next.interfaces,
                [&](CounterSlot slot) { interface_bases_[slot] = interface_totals(slot); });
}

Statistics::Traffic Statistics::traffic() const {
  Traffic totals;
  for (const Counters* thread : threads_) {
    for (const Counters::Interface& interface : thread->interfaces) {
      totals.received += interface.rx_packets.value();
      totals.sent += interface.tx_packets.value();
    }
    for (const dataplane::Counter& each : thread->drops) totals.dropped += each.value();
    for (const dataplane::Counter& each : thread->rejects) totals.rejected += each.value();
    for (const gtp::RequestTraits& traits : gtp::request_traits)
      totals.relayed +=
          thread->messages[Counters::message_index(traits.version, traits.type)].relayed.value();
  }
  return totals;
}

uint64_t Statistics::dropped(dataplane::Drop reason) const {
  return sum([&](const Counters& each) { return each.drops[wire::code(reason)].value(); });
}

Json Statistics::member(CounterSlot slot) const {
  const Json by_kind = since_base(request_names, member_totals(slot), member_bases_, slot);
  Json counts{{"relayed", total_of(by_kind)}};
  counts.update(by_kind);
  return counts;
}

Json Statistics::gb_member(CounterSlot slot) const {
  return since_base(dataplane::gb_traffic_names, member_totals(slot), member_bases_, slot,
                    request_names.size());
}

Json Statistics::interface(CounterSlot slot) const {
  return since_base(interface_names, interface_totals(slot), interface_bases_, slot);
}

template <typename Pick>
Json Statistics::message(Pick pick) const {
  using Message = Counters::Message;
  const auto count = [&](dataplane::Counter Message::*field) {
    return sum([&](const Counters& each) { return (pick(each).*field).value(); });
  };
  return {{"received", count(&Message::received)},
          {"relayed", count(&Message::relayed)},
          {"rejected", count(&Message::rejected)},
          {"sent", count(&Message::sent)}};
}

/// Types that have a name are always there; others once they have been seen.
Json Statistics::gtp_messages() const {
  Json all = Json::object();
  for (const gtp::Version version : {gtp::Version::v1, gtp::Version::v2}) {
    for (size_t number = 0; number < Counters::message_types; ++number) {
      const auto type = static_cast<uint8_t>(number);
      Json counts = message([&](const Counters& each) -> auto& {
        return each.messages[Counters::message_index(version, type)];
      });
      if (counts.at("received") != 0 || gtp::has_name(version, type))
        all[gtp::message_name(version, type)] = std::move(counts);
    }
  }
  return all;
}

Json Statistics::gb_messages() const {
  Json all = Json::object();
  for (size_t type = 1; type < Counters::message_types; ++type) {
    const std::string name(name_of(static_cast<wire::ns::Type>(type)));
    Json counts = message([&](const Counters& each) -> auto& { return each.ns[type]; });
    if (name.empty() && counts.at("received") == 0) continue;
    all[name.empty() ? fmt::format("ns_type_{}", type) : name] = std::move(counts);
  }
  for (size_t type = 0; type < Counters::message_types; ++type) {
    const std::string name(name_of(static_cast<wire::bssgp::Type>(type)));
    Json counts = message([&](const Counters& each) -> auto& { return each.bssgp[type]; });
    if (name.empty() && counts.at("received") == 0) continue;
    all["bssgp_" + (name.empty() ? fmt::format("type_{}", type) : name)] = std::move(counts);
  }
  return all;
}

Json Statistics::nas_messages() const {
  Json all = Json::object();
  for (size_t type = 0; type < Counters::message_types; ++type) {
    const std::string name(wire::nas::name_of(static_cast<uint8_t>(type)));
    Json counts = message([&](const Counters& each) -> auto& { return each.nas[type]; });
    if (!name.empty() || counts.at("received") != 0)
      all[name.empty() ? fmt::format("nas_type_{}", type) : name] = std::move(counts);
  }
  return all;
}

Json Statistics::pfcp_messages() const {
  Json all = Json::object();
  for (size_t type = 0; type < Counters::message_types; ++type) {
    const std::string name(name_of(static_cast<wire::pfcp::Message>(type)));
    Json counts = message([&](const Counters& each) -> auto& { return each.pfcp[type]; });
    if (!name.empty() || counts.at("received") != 0)
      all["pfcp_" + (name.empty() ? fmt::format("type_{}", type) : name)] = std::move(counts);
  }
  return all;
}

Json Statistics::pool(const controlplane::Setup& setup) const {
  Json members = Json::array();
  for (size_t i = 0; i < setup.config->members.size(); ++i) {
    Json& entry = members.emplace_back(Json{{"name", setup.config->members[i].name}});
    entry.update(member(setup.slots.members[i]));
    if (setup.config->gb_proxy) entry.update(gb_member(setup.slots.members[i]));
  }
  const Json rejects = named<&Counters::rejects>(dataplane::reject_names);
  return {{"relayed", traffic().relayed},
          {"rejected", total_of(rejects)},
          {"members", std::move(members)},
          {"rejects", rejects}};
}

Json Statistics::all(const controlplane::Setup& setup) const {
  Json counts = pool(setup);
  const Json drops = named<&Counters::drops>(dataplane::drop_names);
  counts["dropped"] = total_of(drops);
  counts["drops"] = drops;
  counts["messages"] = gtp_messages();
  if (setup.config->bss_access() != nullptr) counts["messages"].update(gb_messages());
  if (setup.config->sgsn) counts["messages"].update(nas_messages());
  if (setup.config->sgw || setup.config->sgw_user_plane) counts["messages"].update(pfcp_messages());
  counts["events"] = named<&Counters::events>(dataplane::event_names);
  return counts;
}

}  // namespace flexgsn::app
