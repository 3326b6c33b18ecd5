// The S-NAPTR procedure (RFC 3958, TS 29.303 annex B).
#pragma once

#include "controlplane/sgsn/selection/names.hpp"

namespace flexgsn::controlplane {

struct Service {
  std::string_view application;
  std::string_view protocol;
  /// Its hosts go to this one of the two lists.
  size_t list = 0;
};

struct Candidates {
  /// Each with the best first.
  std::array<Names::Addresses, 2> lists;
  /// The worst on the way. With any, there may be more.
  wire::dns::Failure failure = wire::dns::Failure::none;

  /// Each further name would cost the mobile as long again.
  [[nodiscard]] bool met_silence() const noexcept { return failure == wire::dns::Failure::silence; }
  [[nodiscard]] bool empty() const noexcept { return lists[0].empty() && lists[1].empty(); }
};

/// There may be 32 services, which must outlast it.
Task<Candidates> find_candidates(Core& core, Names& names, std::string name,
                                 std::span<const Service> services);

}  // namespace flexgsn::controlplane
