// The GTP restart counters, which are kept across restarts.
#pragma once

#include <map>
#include <set>
#include <span>

#include "drivers/state/state_folder.hpp"
#include "wire/base/address.hpp"

namespace flexgsn::drivers {

/// All throw Failure.
class RestartCounters {
 public:
  using ByAddress = std::map<wire::IpAddress, uint8_t>;

  explicit RestartCounters(const StateFolder& folder);

  /// Each rises the first time that this process claims its address, and is on the disk before it
  /// is returned (TS 23.007 18).
  ByAddress claim(std::span<const wire::IpAddress> addresses);
  /// What the address had when this process began, or has been given since.
  [[nodiscard]] std::optional<uint8_t> last(wire::IpAddress address) const;
  /// For addresses whose sessions have outlived a restart. `claim` then gives `counter` for them.
  void keep(std::span<const wire::IpAddress> addresses, uint8_t counter);
  /// The next claim gives the same counters for these addresses: this process's if it has made none
  /// yet, and else the next one's.
  void hand_on(std::span<const wire::IpAddress> addresses);

 private:
  void store(ByAddress updated, std::span<const wire::IpAddress> claimed);

  const StateFolder& folder_;
  ByAddress stored_;
  std::set<wire::IpAddress> claimed_;
};

}  // namespace flexgsn::drivers
