#include "drivers/machine/machine.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <map>
#include <mutex>

#include <fmt/core.h>
#include <malloc.h>
#include <net/if.h>
#include <numa.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include "dataplane/base/huge_allocator.hpp"
#include "drivers/loop/descriptor.hpp"

namespace flexgsn::drivers {
namespace {

namespace fs = std::filesystem;

template <typename Number>
Number read_number(const fs::path& path, Number fallback) {
  Number number{};
  return std::ifstream(path) >> number ? number : fallback;
}

class HeapMemory : public std::pmr::memory_resource {
  using Allocator = dataplane::HugeAllocator<std::byte>;

  /// An arena asks for no more than the heap's own alignment.
  void* do_allocate(size_t bytes, size_t /*alignment*/) override {
    return Allocator().allocate(bytes);
  }
  void do_deallocate(void* memory, size_t bytes, size_t /*alignment*/) override {
    Allocator().deallocate(static_cast<std::byte*>(memory), bytes);
  }
  [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
    return this == &other;
  }
};

class NodeMemory : public std::pmr::memory_resource {
 public:
  explicit NodeMemory(int node) : node_(node) {}

 private:
  void* do_allocate(size_t bytes, size_t /*alignment*/) override {
    void* memory = numa_alloc_onnode(bytes, node_);
    if (memory == nullptr) throw std::bad_alloc();
    return memory;
  }
  void do_deallocate(void* memory, size_t bytes, size_t /*alignment*/) override {
    numa_free(memory, bytes);
  }
  [[nodiscard]] bool do_is_equal(const memory_resource& other) const noexcept override {
    return this == &other;
  }

  int node_;
};

}  // namespace

std::vector<Core> usable_cores() {
  cpu_set_t inherited;
  cpu_set_t permitted;
  CPU_ZERO(&inherited);
  sched_getaffinity(0, sizeof inherited, &inherited);
  // Asking for every core leaves those that are online and in the process's cpuset.
  std::memset(&permitted, 0xFF, sizeof permitted);
  sched_setaffinity(0, sizeof permitted, &permitted);
  sched_getaffinity(0, sizeof permitted, &permitted);
  sched_setaffinity(0, sizeof inherited, &inherited);

  const bool numa = numa_available() >= 0;
  std::vector<Core> cores;
  for (unsigned id = 0; id < CPU_SETSIZE; ++id) {
    if (!CPU_ISSET(id, &permitted)) continue;
    const int node = numa ? std::max(numa_node_of_cpu(static_cast<int>(id)), 0) : 0;
    cores.push_back({id, node, CPU_ISSET(id, &inherited) != 0});
  }
  return cores;
}

std::optional<PciDevice> find_pci_device(const std::string& address) {
  const fs::path folder = fs::path("/sys/bus/pci/devices") / address;
  std::error_code error;
  if (!fs::exists(folder, error)) return std::nullopt;
  const auto driver_of = [&](const fs::path& device) {
    return fs::read_symlink(device / "driver", error).filename().string();
  };
  PciDevice device{{address, read_number(folder / "numa_node", unknown_node)}, driver_of(folder)};
  // Without an IOMMU, VFIO makes up a group of this name.
  device.has_iommu = fs::exists(folder / "iommu_group", error) &&
                     first_line_of(folder / "iommu_group/name") != "vfio-noiommu";
  for (const auto& other : fs::directory_iterator(folder / "iommu_group/devices", error)) {
    if (other.path().filename() != address)
      device.group[other.path().filename()] = driver_of(other);
  }
  return device;
}

bool PciDevice::keeps_kernel_driver() const {
  return driver == "mlx4_core" || driver == "mlx5_core" || driver == "mana";
}

bool PciDevice::is_usable() const {
  return driver == "vfio-pci" || driver == "uio_pci_generic" || driver == "igb_uio" ||
         keeps_kernel_driver();
}

std::string PciDevice::why_unusable() const {
  return driver.empty()
             ? fmt::format("NIC {} is bound to no driver", nic.address)
             : fmt::format("NIC {} is still bound to the kernel's {}", nic.address, driver);
}

std::string vfio_command(const std::string& address) {
  return "modprobe vfio-pci && dpdk-devbind.py --bind=vfio-pci " + address;
}

Nic inspect_nic(const std::string& address) {
  const auto device = find_pci_device(address);
  if (!device) {
    throw Failure(fmt::format("there is no PCI device {}", address),
                  "list the NICs with dpdk-devbind.py --status-dev net");
  }
  if (!device->is_usable())
    throw Failure(device->why_unusable(),
                  "if the host does not need it, run " + vfio_command(address));
  return device->nic;
}

Hugepages hugepages_on(int node) {
  constexpr std::string_view prefix = "hugepages-";
  Hugepages pages{node == unknown_node
                      ? "/sys/kernel/mm/hugepages"
                      : fmt::format("/sys/devices/system/node/node{}/hugepages", node)};
  std::error_code error;
  for (const auto& entry : fs::directory_iterator(pages.folder, error)) {
    const size_t page = std::stoul(entry.path().filename().string().substr(prefix.size())) << 10;
    pages.free_bytes += page * read_number<size_t>(entry.path() / "free_hugepages", 0);
    pages.reserved_bytes += page * read_number<size_t>(entry.path() / "nr_hugepages", 0);
  }
  return pages;
}

std::string Hugepages::lack(size_t bytes) const {
  const size_t needed_mib = (bytes >> 20) + 1;
  return reserved_bytes == 0
             ? fmt::format("no hugepages are reserved, and {} MiB are needed", needed_mib)
             : fmt::format("too few hugepages: {} MiB are free, and {} MiB are needed",
                           free_bytes >> 20, needed_mib);
}

std::string Hugepages::command_for(size_t bytes) const {
  constexpr unsigned page_bits = 21;
  const std::string file = folder + "/hugepages-2048kB/nr_hugepages";
  return fmt::format("echo {} > {}",
                     read_number<size_t>(file, 0) + ((bytes - free_bytes) >> page_bits) + 1, file);
}

void require_hugepages(size_t bytes) {
  const Hugepages pages = hugepages_on(unknown_node);
  if (pages.free_bytes < bytes)
    throw Failure(pages.lack(bytes), "as root, run " + pages.command_for(bytes));
}

std::string first_line_of(const std::string& path) {
  std::ifstream file(path);
  std::string line;
  std::getline(file, line);
  return line;
}

bool may_lock_memory(size_t bytes) {
  void* trial = mmap(nullptr, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_LOCKED, -1, 0);
  return trial != MAP_FAILED && munmap(trial, bytes) == 0;
}

std::optional<KernelInterface> inspect_kernel_interface(const std::string& name) {
  const Descriptor any_socket(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ifreq request{};
  if (name.size() >= sizeof request.ifr_name) return std::nullopt;
  name.copy(request.ifr_name, name.size());
  if (ioctl(any_socket.get(), SIOCGIFFLAGS, &request) != 0) return std::nullopt;
  const bool running = (request.ifr_flags & IFF_RUNNING) != 0;
  if (ioctl(any_socket.get(), SIOCGIFMTU, &request) != 0) return std::nullopt;
  const auto mtu = static_cast<unsigned>(request.ifr_mtu);
  if (ioctl(any_socket.get(), SIOCGIFINDEX, &request) != 0) return std::nullopt;
  return KernelInterface{running, mtu, request.ifr_ifindex};
}

void return_large_blocks() {
  constexpr int large = 1 << 20;
  // NOLINTBEGIN(concurrency-mt-unsafe)
  mallopt(M_MMAP_THRESHOLD, large);
  mallopt(M_TRIM_THRESHOLD, large);
  // NOLINTEND(concurrency-mt-unsafe)
}

std::pmr::memory_resource* node_memory(int node) {
  // With one node the ordinary heap does as well, and sanitizers can watch it.
  static const bool several_nodes = numa_available() >= 0 && numa_max_node() > 0;
  static HeapMemory heap;
  if (!several_nodes) return &heap;
  static std::mutex mutex;
  static std::map<int, NodeMemory> memories;
  const std::scoped_lock lock(mutex);
  return &memories.try_emplace(node, node).first->second;
}

}  // namespace flexgsn::drivers
