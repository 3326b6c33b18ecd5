// Load that fits a node's configuration, for captures that a generator loops. All throw Failure.
#pragma once

#include "config/model/model.hpp"
#include "sim/radio/bss.hpp"

namespace flexgsn::sim {

struct TrafficPlan {
  size_t frames = 8192;
  uint64_t seed = 1;
  unsigned peers = 126;  ///< That send requests.
  size_t llc_size = 64;  ///< With header and FCS.
};

/// All five requests, shuffled, about subscribers of all members in all their areas. Half have a
/// hop counter, and half a P-TMSI signature.
void make_requests(const config::Config& config, const TrafficPlan& plan,
                   const Medium::Receive& sink);

/// UL-UNITDATA with user data from all cells of `bsses`, each of another mobile of some member.
void make_uplink(const config::Config& config, const TrafficPlan& plan, BssPlan bsses,
                 const Medium::Receive& sink);

}  // namespace flexgsn::sim
