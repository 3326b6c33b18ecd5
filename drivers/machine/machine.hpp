// What this machine has: cores, NUMA nodes, NICs and hugepages.
#pragma once

#include <map>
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

struct PciDevice {
  Nic nic;
  std::string driver;  ///< Empty for none.
  bool has_iommu = false;
  /// The drivers of the other devices in its IOMMU group, by address.
  std::map<std::string, std::string> group;

  /// Such a NIC is shared with the kernel.
  [[nodiscard]] bool keeps_kernel_driver() const;
  /// Whether DPDK can take it.
  [[nodiscard]] bool is_usable() const;
  [[nodiscard]] std::string why_unusable() const;
};
std::optional<PciDevice> find_pci_device(const std::string& address);
/// The shell command that gives a device to VFIO.
std::string vfio_command(const std::string& address);
/// Throws Failure unless the PCI device exists and DPDK can take it.
Nic inspect_nic(const std::string& address);

struct Hugepages {
  std::string folder;  ///< In sysfs.
  size_t free_bytes = 0;
  size_t reserved_bytes = 0;

  /// These two are for more than is free. The shell command leaves others' pages alone.
  [[nodiscard]] std::string lack(size_t bytes) const;
  [[nodiscard]] std::string command_for(size_t bytes) const;
};
/// Of one NUMA node, or with `unknown_node` of all.
Hugepages hugepages_on(int node);
/// Throws Failure unless this much is free.
void require_hugepages(size_t bytes);

/// Of a file in sysfs or procfs; empty if there is none.
std::string first_line_of(const std::string& path);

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
