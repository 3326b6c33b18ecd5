#include "drivers/machine/placement.hpp"

#include <gmock/gmock.h>

#include "drivers/failure.hpp"

namespace flexgsn::test {
namespace {

using Cores = std::vector<unsigned>;

/// Two sockets. Core 5 is isolated.
const std::vector<drivers::Core> two_sockets{{0, 0}, {1, 0}, {2, 0}, {3, 1}, {4, 1}, {5, 1, false}};
const std::vector<drivers::Nic> nic_on_node_0{{"0000:03:00.0", 0}};

TEST(Placement, CountedWorkersArePinnedNearTheirNic) {
  const auto placement = drivers::place({.workers = 2}, two_sockets, nic_on_node_0);
  EXPECT_EQ(placement.workers.at(0).cores, Cores{2});
  EXPECT_EQ(placement.workers.at(1).cores, Cores{1});
  EXPECT_EQ(placement.control.cores, (Cores{0, 3, 4}));
  EXPECT_TRUE(placement.warnings.empty());
}

TEST(Placement, WorkerOnAnotherNodeThanItsNicIsWarnedOf) {
  const auto placement = drivers::place({.worker_cores = {1, 5}}, two_sockets, nic_on_node_0);
  EXPECT_EQ(placement.workers.at(1).node, 1);
  EXPECT_THAT(placement.warnings,
              testing::ElementsAre(testing::HasSubstr(
                  "worker 1 runs on NUMA node 1, but NIC 0000:03:00.0 is on node 0")));
}

TEST(Placement, WorkersOnVirtualDevicesFloat) {
  const auto placement = drivers::place({.workers = 8}, two_sockets, {});
  EXPECT_EQ(placement.workers.size(), 8U);
  EXPECT_EQ(placement.workers.back().cores, (Cores{0, 1, 2, 3, 4}));
}

TEST(Placement, BusyWorkersMayNotShareACore) {
  EXPECT_THROW(
      drivers::place({.workers = 5, .control_core = 0, .busy_poll = true}, two_sockets, {}),
      drivers::Failure);
}

TEST(Placement, EalCoreListOrMaskChoosesTheCores) {
  for (std::vector<std::string> arguments :
       {std::vector<std::string>{"-l", "1,3-4", "-n", "4"}, {"-n", "4", "-c0x1a"}}) {
    config::Node node;
    drivers::adopt_core_arguments(arguments, node);
    EXPECT_EQ(node.control_core, 1U);
    EXPECT_EQ(node.worker_cores, (Cores{3, 4}));
    EXPECT_THAT(arguments, testing::ElementsAre("-n", "4"));
  }
}

}  // namespace
}  // namespace flexgsn::test
