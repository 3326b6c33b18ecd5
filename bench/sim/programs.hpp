// What `flexgsn-sim` can play. Each prints lines of JSON, and returns the exit status or throws.
#pragma once

#include "sim/core/frames.hpp"
#include "sim/peers/epc.hpp"
#include "sim/peers/sgsn.hpp"
#include "sim/radio/crowd.hpp"
#include "sim/radio/rnc.hpp"
#include "sim/traffic.hpp"
#include "sim/virtual_drain.hpp"

namespace flexgsn::sim {

struct Options {
  BssPlan bsses;
  CrowdPlan crowd;
  SgsnPlan sgsns;
  EpcPlan epc;
  /// It is played if it has an address.
  RncPlan rnc;
  bool plays_mscs = false;
  /// The files of the members that those are linked to.
  std::vector<std::string> members;
  wire::IpAddress ggsn;
  /// Empty for the kernel's sockets.
  std::string device;
  Framing framing;
  /// These four are for a capture.
  std::string config;
  std::string kind;
  std::string output;
  TrafficPlan traffic;
  VirtualDrainPlan drain;
  uint32_t seeds = 1;
  std::vector<std::string> steps;
  size_t tllis = 1'000'000;
  /// For links and cells to come up.
  std::chrono::seconds timeout{60};
};

/// Those of BSSs, an RNC, MSCs, members and a GGSN that the options give. Takes `steps`, or if
/// there are none, lines of standard input.
int play_steps(const Options& options);
/// A Serving Gateway's peers, with steps as those.
int play_epc(const Options& options);
/// Writes load for a node's configuration to a file.
int make_capture(const Options& options);
/// These two answer each line of standard input with their status, and run until a signal.
int play_sgsns(const Options& options);
int play_ggsn(const Options& options);
int play_pgw(const Options& options);
/// Both ends, to measure how TLLIs divide with all members, and then without the first. The BSSs
/// start after a line of standard input.
int play_spread(const Options& options);
/// On virtual time, once for each seed. It fails if a mobile is stranded or served twice, or
/// anything leaks.
int play_drain(const Options& options);

}  // namespace flexgsn::sim
