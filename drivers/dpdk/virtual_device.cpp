#include "drivers/dpdk/virtual_device.hpp"

#include <algorithm>
#include <array>

#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include "drivers/machine/machine.hpp"
#include "drivers/net/unix_socket.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

using wire::quote;

struct DeviceKind {
  std::string_view prefix;
  std::string_view queues_key;  ///< Empty if no argument sets the number of queues.
  bool point_to_point = false;
  bool uses_kernel_interface = false;
};

constexpr std::string_view af_packet = "net_af_packet";
constexpr std::string_view vhost = "net_vhost";
constexpr std::string_view virtio_user = "net_virtio_user";

constexpr std::array kinds{
    DeviceKind{af_packet, "qpairs", false, true},
    DeviceKind{"net_af_xdp", "queue_count", false, true},
    DeviceKind{vhost, "queues", true},
    DeviceKind{virtio_user, "queues", true},
    DeviceKind{"net_memif", "", true},
    DeviceKind{"net_pcap", "", true},
    DeviceKind{"net_null", "", true},
    DeviceKind{"net_ring", "", true},
};

DeviceKind kind_of(const config::Device& device) {
  for (const DeviceKind& kind : kinds) {
    if (device.name.starts_with(kind.prefix)) return kind;
  }
  return {};
}

void check_kernel_interface(const config::Device& device) {
  const std::string name = device.argument("iface").value_or("");
  const auto interface = inspect_kernel_interface(name);
  if (!interface) {
    throw Failure(fmt::format("there is no network interface {} for {}", quote(name), device.name),
                  "create it (a veth will do), or choose one that ip link shows");
  }
  if (interface->mtu < device.mtu) {
    throw Failure(fmt::format("{} has an MTU of {}, below the configured {}", quote(name),
                              interface->mtu, device.mtu),
                  "raise it with ip link set, or lower the interface's mtu");
  }
  if (!Descriptor(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0))) {
    const std::string reason = error_text();
    throw Failure(fmt::format("cannot open a packet socket for {}: {}", device.name, reason),
                  "run as root or with CAP_NET_RAW and CAP_NET_ADMIN");
  }
}

/// As many as the memory lock limit allows for a receive and a transmit ring.
unsigned af_packet_frame_count() {
  unsigned count = 1024;
  while (count > 2 && !may_lock_memory(size_t{2} * count * af_packet_frame_size)) count /= 2;
  return count;
}

}  // namespace

std::optional<std::string> kernel_interface_of(const config::Device& device) {
  return device.name.starts_with(af_packet) ? device.argument("iface") : std::nullopt;
}

bool needs_kernel_interface(const config::Device& device) {
  return kind_of(device).uses_kernel_interface;
}

bool is_point_to_point(const config::Device& device) { return kind_of(device).point_to_point; }

bool generates_frames(const config::Device& device) {
  return device.name.starts_with("net_null") || device.argument("rx_pcap").has_value();
}

std::string prepare_virtual_device(const config::Device& device, size_t workers) {
  const DeviceKind kind = kind_of(device);
  std::string text = device.arguments.empty() ? device.name : device.name + "," + device.arguments;
  const auto by_default = [&](std::string_view key, size_t value) {
    if (!device.argument(key)) text += fmt::format(",{}={}", key, value);
  };
  if (kind.uses_kernel_interface) check_kernel_interface(device);
  if (!kind.queues_key.empty()) by_default(kind.queues_key, workers);

  if (kind.prefix == af_packet) {
    by_default("framecnt", af_packet_frame_count());
    if (const auto given = device.argument("framesz")) {
      // The driver copies a whole frame into one buffer without looking.
      if (!wire::parse_number(*given, af_packet_frame_size)) {
        throw Failure(fmt::format("framesz of {} is above {}", device.name, af_packet_frame_size),
                      "leave it out");
      }
    } else if (!device.argument("blocksz")) {
      by_default("framesz", af_packet_frame_size);
      by_default("blocksz", size_t{2} * af_packet_frame_size);
    }
  }
  if (device.name.starts_with("net_memif") && workers > 1) {
    spdlog::warn("device {}: unless its peer has {} queue pairs too, frames are doubled and lost",
                 device.name, workers);
  }
  if (kind.prefix == vhost && device.argument("client") != "1") {
    remove_stale_socket(device.argument("iface").value_or(""));
  }
  if (kind.prefix == virtio_user && device.argument("server") == "1") {
    remove_stale_socket(device.argument("path").value_or(""));
    spdlog::info("device {}: the start waits until a peer connects", device.name);
  }
  return text;
}

}  // namespace flexgsn::drivers
