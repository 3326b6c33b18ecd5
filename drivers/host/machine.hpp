// What this machine has: cores, NUMA nodes, NICs and hugepages.
#pragma once

#include <memory_resource>
#include <optional>
#include <string>
#include <vector>

namespace flexgsn::drivers {

inline constexpr int unknown_node = -1;

struct Core {
  unsigned id = 0;
  int node = 0;
  /// In the affinity that the process started with. An isolated core is not, but may be named.
  bool inherited = true;
};

struct Nic {
  std::string address;
  int node = unknown_node;
};

/// The cores that this process may run on.
std::vector<Core> usable_cores();

/// Throws Failure unless the PCI device exists and DPDK can take it.
Nic inspect_nic(const std::string& address);

/// Throws Failure unless this much is free.
void require_hugepages(size_t bytes);

/// Whether a mapping of this size may be locked in memory.
bool may_lock_memory(size_t bytes);

struct KernelInterface {
  bool running = false;
  unsigned mtu = 0;
  int index = 0;  ///< Another interface of the same name has another.
};
std::optional<KernelInterface> inspect_kernel_interface(const std::string& name);

/// Has large blocks go back to the kernel when they are freed. Left to itself, malloc comes to keep
/// them, and each reload may then leave a hole as large as its tables. Call it before any thread
/// starts.
void return_large_blocks();

/// Memory on one NUMA node, in whole pages. It lives as long as the process.
std::pmr::memory_resource* node_memory(int node);

}  // namespace flexgsn::drivers
