#include "drivers/dpdk/checkup.hpp"

#include <algorithm>
#include <fstream>

#include <fmt/format.h>

#include "drivers/diameter/node.hpp"
#include "drivers/dpdk/virtual_device.hpp"
#include "drivers/failure.hpp"
#include "drivers/machine/placement.hpp"
#include "drivers/net/unix_socket.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

using Verdict = Finding::Verdict;

/// One word for the shell, whatever it holds.
std::string shell_word(std::string_view text) {
  const auto is_plain = [](unsigned char each) {
    return std::isalnum(each) != 0 || each == '-' || each == '_' || each == '.';
  };
  if (!text.empty() && std::ranges::all_of(text, is_plain)) return std::string(text);
  return fmt::format("'{}'", fmt::join(wire::split(wire::printable(text), '\''), R"('\'')"));
}

std::string boot_command(std::string_view name, std::string_view arguments) {
  return fmt::format(
      R"(mkdir -p /etc/default/grub.d && echo 'GRUB_CMDLINE_LINUX="$GRUB_CMDLINE_LINUX {}"' > /etc/default/grub.d/flexgsn-{}.cfg && update-grub)",
      arguments, name);
}

/// Debian's kernel has no VFIO without an IOMMU.
std::string uio_command(const std::string& address) {
  return "modprobe uio_pci_generic && dpdk-devbind.py --bind=uio_pci_generic " + address;
}

std::string cpu_file(unsigned core, std::string_view name) {
  return fmt::format("/sys/devices/system/cpu/cpu{}/{}", core, name);
}

/// A field of the first processor, with a space on either side of each word.
std::string cpu_field(std::string_view name) {
  std::ifstream file("/proc/cpuinfo");
  for (std::string line; std::getline(file, line);) {
    if (line.starts_with(name)) return line.substr(line.find(':') + 1) + " ";
  }
  return {};
}

bool cpu_has(std::string_view flag) {
  return cpu_field("flags").find(fmt::format(" {} ", flag)) != std::string::npos;
}

class Checkup {
 public:
  explicit Checkup(const config::Config& config) : config_(config) {}

  std::vector<Finding> run(size_t memory_bytes) {
    check_cpu();
    for (const config::Device& device : config_.devices)
      device.is_virtual() ? check_virtual_device(device) : check_nic(device.name);
    check_placement();
    check_hugepages(memory_bytes);
    if (config_.sgsn && config_.sgsn->hss && config_.sgsn->hss->sctp &&
        !DiameterNode::host_has_sctp())
      note("hss", Verdict::fault, "this kernel does not offer SCTP", "modprobe sctp");
    return std::move(findings_);
  }

 private:
  void note(std::string_view topic, Verdict verdict, std::string text, std::string command = {}) {
    findings_.push_back({topic, verdict, std::move(text), std::move(command)});
  }

  [[nodiscard]] bool has_pci_device() const {
    return !std::ranges::all_of(config_.devices, &config::Device::is_virtual);
  }

  void check_cpu() {
    using wire::simd::Level;
    const Level best = wire::simd::best_level();
    const char* advice = cpu_has("hypervisor")
                             ? "; give the virtual machine its host's CPU model, as by -cpu host"
                             : "";
    if (best == Level::baseline && config_.node.simd != Level::baseline) {
      note("cpu", Verdict::warning,
           fmt::format("it lacks AVX2, so checksums take slower code{}", advice));
    } else {
      note("cpu", Verdict::ok,
           fmt::format("the workers use the {} code",
                       wire::simd::level_names[wire::code(std::min(best, config_.node.simd))]));
    }
    if (config_.sgsn && config_.sgsn->subscribers && !cpu_has("aes"))
      note("cpu", Verdict::warning,
           fmt::format("it lacks AES-NI, so authentication is slower{}", advice));
    if (!cpu_has("constant_tsc"))
      note("cpu", Verdict::warning,
           fmt::format("its time-stamp counter may change its rate, which falsifies show cycles{}",
                       advice));
  }

  void check_virtual_device(const config::Device& device) {
    if (!needs_kernel_interface(device))
      return note("nic", Verdict::ok,
                  fmt::format("{} needs nothing of the machine", wire::printable(device.name)));
    const std::string name = device.argument("iface").value_or("");
    const std::string word = shell_word(name);
    const auto interface = inspect_kernel_interface(name);
    const std::string raise = fmt::format("ip link set dev {} up arp off", word);
    if (!interface) {
      const std::string peer = shell_word(name.substr(0, 10) + "-peer");
      note("nic", Verdict::fault,
           fmt::format(
               "there is no network interface {}; choose one that ip link shows, or make a veth",
               wire::quote(name)),
           fmt::format("ip link add name {0} mtu {1} type veth peer name {2} mtu {1} && {3} && ip "
                       "link set dev {2} up && ethtool -K {2} tx off",
                       word, device.mtu, peer, raise));
    } else if (interface->mtu < device.mtu) {
      note("nic", Verdict::fault,
           fmt::format("{} has an MTU of {}, below the configured {}", wire::quote(name),
                       interface->mtu, device.mtu),
           fmt::format("ip link set dev {} mtu {}", word, device.mtu));
    } else if (!interface->running) {
      note("nic", Verdict::warning, fmt::format("{} is down, or its far end is", wire::quote(name)),
           raise);
    } else {
      note("nic", Verdict::ok, fmt::format("{} is up", wire::quote(name)));
    }
  }

  void check_nic(const std::string& address) {
    const auto device = find_pci_device(address);
    if (!device)
      return note(
          "nic", Verdict::fault,
          fmt::format("there is no PCI device {}; configure one of those that this lists", address),
          "dpdk-devbind.py --status-dev net");
    nics_.push_back(device->nic);
    if (device->is_usable()) {
      note("nic", Verdict::ok, fmt::format("NIC {} is bound to {}", address, device->driver));
    } else {
      note("nic", Verdict::fault,
           device->why_unusable() + "; make sure that the host does not need it",
           device->has_iommu || !cpu_has("hypervisor") ? vfio_command(address)
                                                       : uio_command(address));
    }
    if (!device->keeps_kernel_driver()) check_iommu(*device);
  }

  void check_iommu(const PciDevice& device) {
    constexpr const char* unsafe_mode = "/sys/module/vfio/parameters/enable_unsafe_noiommu_mode";
    const std::string& address = device.nic.address;
    const bool is_intel = cpu_field("vendor_id") == " GenuineIntel ";
    const std::string switch_on =
        boot_command("iommu", is_intel ? "intel_iommu=on iommu=pt" : "iommu=pt");
    if (!device.has_iommu &&
        (first_line_of(unsafe_mode) == "Y" || (device.is_usable() && device.driver != "vfio-pci")))
      return note("iommu", Verdict::warning,
                  fmt::format("NIC {} works without one, so it can write to all memory; the "
                              "service needs no-iommu.conf",
                              address));
    if (!device.has_iommu && cpu_has("hypervisor"))
      return note(
          "iommu", Verdict::fault,
          fmt::format("NIC {} has none; give the virtual machine one, or do without its protection",
                      address),
          uio_command(address));
    if (!device.has_iommu)
      return note("iommu", Verdict::fault,
                  fmt::format("NIC {} has none; turn on {} in the firmware, run this, and reboot",
                              address, is_intel ? "VT-d" : "AMD-Vi"),
                  switch_on);
    bool viable = true;
    for (const auto& [other, driver] : device.group) {
      if (driver.empty() || driver == "vfio-pci" || driver == "pcieport" || driver == "pci-stub")
        continue;
      viable = false;
      note("iommu", Verdict::fault,
           fmt::format("NIC {} shares its group with {}, which the kernel's {} has; move one to "
                       "another slot, or take that from the host too",
                       address, other, driver),
           vfio_command(other));
    }
    if (viable)
      note("iommu", Verdict::ok, fmt::format("NIC {} is in a group that VFIO can take", address));
  }

  void check_placement() {
    try {
      placement_ = place(config_.node, usable_cores(), nics_);
    } catch (const Failure& failure) {
      return note("cores", Verdict::fault, failure.what(), "lscpu --extended=CPU,CORE,NODE");
    }
    std::set<unsigned> pinned;
    for (const Seat& seat : placement_.workers) {
      if (seat.cores.size() == 1) pinned.insert(seat.cores.front());
    }
    pinned.empty()
        ? note("cores", Verdict::ok, "the workers are not pinned, and need no cores of their own")
        : check_cores(pinned);
    for (const std::string& warning : placement_.warnings)
      note("numa", Verdict::warning, warning, "lscpu --extended=CPU,CORE,NODE");
    if (!nics_.empty() && placement_.warnings.empty())
      note("numa", Verdict::ok, "no worker is on another node than a NIC");
  }

  void check_cores(const std::set<unsigned>& pinned) {
    const std::string list = fmt::format("{}", fmt::join(pinned, ","));
    const auto isolated = parse_core_list(first_line_of("/sys/devices/system/cpu/isolated"));
    if (std::ranges::includes(isolated, pinned)) {
      note("cores", Verdict::ok, "the workers' cores are isolated: " + list);
    } else if (pinned.size() >= usable_cores().size()) {
      note("cores", Verdict::warning,
           "the workers take every core; lower node.workers, or add cores");
    } else {
      std::set<unsigned> all = isolated;
      all.insert(pinned.begin(), pinned.end());
      note("cores", Verdict::warning,
           fmt::format(
               "other tasks may interrupt the workers on cores {}; {}run this, and reboot", list,
               config_.node.worker_cores.empty() ? fmt::format("set node.workers = [{}], ", list)
                                                 : ""),
           boot_command("cores", fmt::format("isolcpus={0} nohz_full={0} rcu_nocbs={0}",
                                             fmt::join(all, ","))));
    }
    for (const unsigned core : pinned) {
      for (const unsigned sibling :
           parse_core_list(first_line_of(cpu_file(core, "topology/thread_siblings_list")))) {
        if (sibling > core && pinned.contains(sibling))
          note(
              "cores", Verdict::warning,
              fmt::format(
                  "{} and {} are threads of one core; give the workers one each of different cores",
                  core, sibling),
              "lscpu --extended=CPU,CORE,NODE");
      }
      const std::string file = cpu_file(core, "cpufreq/scaling_governor");
      if (const std::string governor = first_line_of(file);
          !governor.empty() && governor != "performance")
        note("cores", Verdict::warning, fmt::format("core {} has the {} governor", core, governor),
             "echo performance > " + file);
    }
  }

  void check_hugepages(size_t bytes) {
    constexpr const char* transparent = "/sys/kernel/mm/transparent_hugepage/enabled";
    if (first_line_of(transparent).find("[never]") != std::string::npos)
      note("hugepages", Verdict::warning,
           "transparent ones are off, which slows look-ups in large tables",
           fmt::format("echo madvise > {}", transparent));
    if (!config_.node.hugepages.value_or(has_pci_device()))
      return note("hugepages", Verdict::ok, "none are needed");
    if (is_listened_on(config_.node.control_socket))
      return note("hugepages", Verdict::ok, "the node runs, so it has its own");
    const Hugepages all = hugepages_on(unknown_node);
    const int node = nics_.empty() ? unknown_node : nics_.front().node;
    const Hugepages near = hugepages_on(node);
    if (all.free_bytes < bytes)
      return note("hugepages", Verdict::fault, all.lack(bytes), near.command_for(bytes));
    note("hugepages", Verdict::ok,
         fmt::format("{} MiB are free, and {} MiB are needed", all.free_bytes >> 20,
                     (bytes >> 20) + 1));
    if (near.free_bytes < bytes)
      note("numa", Verdict::warning,
           fmt::format("on node {}, where the NIC is, {}", node, near.lack(bytes)),
           near.command_for(bytes));
  }

  const config::Config& config_;
  std::vector<Nic> nics_;
  Placement placement_;
  std::vector<Finding> findings_;
};

}  // namespace

std::vector<Finding> check_machine(const config::Config& config, size_t memory_bytes) {
  return Checkup(config).run(memory_bytes);
}

}  // namespace flexgsn::drivers
