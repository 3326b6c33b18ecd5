// Longest-prefix match over both families, for tables that are built once and then only read.
#pragma once

#include <algorithm>
#include <memory_resource>
#include <utility>
#include <vector>

#include "wire/base/address.hpp"

namespace flexgsn::dataplane {

/// Prefixes flattened to disjoint ranges, and searched by halving. `Value{}` means no match.
template <typename Value>
class PrefixMap {
 public:
  using Entry = std::pair<wire::IpPrefix, Value>;

  explicit PrefixMap(std::pmr::memory_resource* memory) : ipv4_(memory), ipv6_(memory) {
    assign({});
  }

  /// Of two equal prefixes the later holds.
  void assign(std::vector<Entry> entries) {
    std::ranges::stable_sort(entries, {}, [](const Entry& entry) { return entry.first.network(); });
    flatten(entries, wire::Family::ipv4, ipv4_);
    flatten(entries, wire::Family::ipv6, ipv6_);
  }

  [[nodiscard]] Value find(wire::IpAddress address) const noexcept {
    return address.is_ipv4() ? search(ipv4_, address) : search(ipv6_, address);
  }

 private:
  template <typename Number>
  struct Range {
    Number first;
    Value value;
  };
  template <typename Number>
  using Ranges = std::pmr::vector<Range<Number>>;

  template <typename Number>
  static void flatten(const std::vector<Entry>& entries, wire::Family family,
                      Ranges<Number>& ranges) {
    ranges.reserve(2 * entries.size() + 1);
    ranges.assign(1, {0, Value{}});
    const auto start_range = [&](Number first, const Value& value) {
      if (ranges.back().first == first) ranges.pop_back();
      ranges.push_back({first, value});
    };
    std::vector<const Entry*> enclosing;
    const auto close_innermost = [&] {
      const auto after = static_cast<Number>(enclosing.back()->first.last().number() + 1);
      enclosing.pop_back();
      if (after != 0) start_range(after, enclosing.empty() ? Value{} : enclosing.back()->second);
    };
    for (const Entry& entry : entries) {
      if (entry.first.address.family() != family) continue;
      while (!enclosing.empty() && enclosing.back()->first.last() < entry.first.first()) {
        close_innermost();
      }
      start_range(static_cast<Number>(entry.first.first().number()), entry.second);
      enclosing.push_back(&entry);
    }
    while (!enclosing.empty()) close_innermost();
  }

  /// The last range that starts at or before the address holds it.
  template <typename Number>
  static Value search(const Ranges<Number>& ranges, wire::IpAddress address) noexcept {
    const auto key = static_cast<Number>(address.number());
    const Range<Number>* base = ranges.data();
    for (size_t count = ranges.size(); count > 1; count -= count / 2) {
      base += base[count / 2].first <= key ? count / 2 : 0;
    }
    return base->value;
  }

  Ranges<uint32_t> ipv4_;
  Ranges<wire::Uint128> ipv6_;
};

}  // namespace flexgsn::dataplane
