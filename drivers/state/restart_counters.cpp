#include "drivers/state/restart_counters.hpp"

#include <nlohmann/json.hpp>

namespace flexgsn::drivers {
namespace {

constexpr StateFile counters_file{
    "restart-counters.json", 1,
    "restore it, or delete it to count from 0, in which case a peer may miss this restart", true};

}  // namespace

RestartCounters::RestartCounters(const StateFolder& folder) : folder_(folder) {
  folder.read(counters_file, [this](const nlohmann::json& document) {
    for (const auto& [address, counter] :
         document.at("counters").get_ref<const nlohmann::json::object_t&>()) {
      stored_[wire::IpAddress::parse(address).value()] =
          static_cast<uint8_t>(stored_number(counter, UINT8_MAX));
    }
  });
}

RestartCounters::ByAddress RestartCounters::claim(std::span<const wire::IpAddress> addresses) {
  ByAddress updated = stored_;
  ByAddress wanted;
  for (const wire::IpAddress address : addresses) {
    const auto [entry, added] = updated.try_emplace(address, 0);
    if (!added && !claimed_.contains(address)) ++entry->second;
    wanted.insert(*entry);
  }
  store(std::move(updated), addresses);
  return wanted;
}

std::optional<uint8_t> RestartCounters::last(wire::IpAddress address) const {
  const auto found = stored_.find(address);
  return found != stored_.end() ? std::optional(found->second) : std::nullopt;
}

void RestartCounters::keep(std::span<const wire::IpAddress> addresses, uint8_t counter) {
  ByAddress updated = stored_;
  for (const wire::IpAddress address : addresses) updated[address] = counter;
  store(std::move(updated), addresses);
}

void RestartCounters::hand_on(std::span<const wire::IpAddress> addresses) {
  ByAddress updated = stored_;
  for (const wire::IpAddress address : addresses) {
    const auto entry = updated.find(address);
    if (entry == updated.end()) continue;
    if (!claimed_.insert(address).second) --entry->second;
  }
  store(std::move(updated), {});
}

void RestartCounters::store(ByAddress updated, std::span<const wire::IpAddress> claimed) {
  if (updated != stored_) {
    nlohmann::json counters;
    for (const auto& [address, counter] : updated) counters[to_string(address)] = counter;
    folder_.write(counters_file, {{"counters", counters}});
  }
  stored_ = std::move(updated);
  claimed_.insert(claimed.begin(), claimed.end());
}

}  // namespace flexgsn::drivers
