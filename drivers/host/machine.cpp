#include "drivers/host/machine.hpp"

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

#include "dataplane/huge_allocator.hpp"
#include "drivers/host/descriptor.hpp"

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

Nic inspect_nic(const std::string& address) {
  // The last three share their NIC with the kernel, and stay bound to its driver.
  constexpr std::array<std::string_view, 6> usable_drivers{
      "vfio-pci", "uio_pci_generic", "igb_uio", "mlx4_core", "mlx5_core", "mana"};
  const fs::path device = fs::path("/sys/bus/pci/devices") / address;
  std::error_code error;
  if (!fs::exists(device, error)) {
    throw Failure(fmt::format("there is no PCI device {}", address),
                  "list the NICs with dpdk-devbind.py --status-dev net");
  }
  const std::string driver = fs::read_symlink(device / "driver", error).filename().string();
  if (std::ranges::count(usable_drivers, driver) == 0) {
    throw Failure(
        driver.empty() ? fmt::format("NIC {} is bound to no driver", address)
                       : fmt::format("NIC {} is still bound to the kernel's {}", address, driver),
        fmt::format("if the host does not need it, run modprobe vfio-pci && dpdk-devbind.py "
                    "--bind=vfio-pci {}",
                    address));
  }
  return {address, read_number(device / "numa_node", unknown_node)};
}

void require_hugepages(size_t bytes) {
  constexpr std::string_view prefix = "hugepages-";
  size_t free_bytes = 0;
  size_t reserved_bytes = 0;
  std::error_code error;
  for (const auto& entry : fs::directory_iterator("/sys/kernel/mm/hugepages", error)) {
    const size_t page = std::stoul(entry.path().filename().string().substr(prefix.size())) << 10;
    free_bytes += page * read_number<size_t>(entry.path() / "free_hugepages", 0);
    reserved_bytes += page * read_number<size_t>(entry.path() / "nr_hugepages", 0);
  }
  if (free_bytes >= bytes) return;
  const size_t needed_mib = (bytes >> 20) + 1;
  const size_t total_mib =
      (((reserved_bytes - std::min(free_bytes, reserved_bytes)) >> 20) + needed_mib + 1) / 2 * 2;
  throw Failure(reserved_bytes == 0
                    ? fmt::format("no hugepages are reserved, and {} MiB are needed", needed_mib)
                    : fmt::format("too few hugepages: {} MiB are free, and {} MiB are needed",
                                  free_bytes >> 20, needed_mib),
                fmt::format("run dpdk-hugepages.py --pagesize 2M --setup {}M", total_mib));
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
