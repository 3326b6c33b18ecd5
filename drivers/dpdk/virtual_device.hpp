// What DPDK's virtual devices need, so that a bare device string works.
#pragma once

#include <optional>
#include <string>

#include "config/model/model.hpp"

namespace flexgsn::drivers {

/// net_af_packet has the kernel reassemble IPv4, so a frame may be far larger than the MTU.
inline constexpr unsigned af_packet_frame_size = 10240;

/// The kernel's interface under a net_af_packet device.
std::optional<std::string> kernel_interface_of(const config::Device& device);

bool is_point_to_point(const config::Device& device);

/// Whether it has a frame whenever it is asked, from a file or from nowhere.
bool generates_frames(const config::Device& device);

/// Checks what the device depends on, clears what a killed node has left of it, and returns the
/// string to probe, with a queue pair for each worker. Throws Failure.
std::string prepare_virtual_device(const config::Device& device, size_t workers);

/// Whether its `iface` must exist before the start.
bool needs_kernel_interface(const config::Device& device);

}  // namespace flexgsn::drivers
