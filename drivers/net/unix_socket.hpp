// Unix stream sockets named by a path of any length. All throw Failure.
#pragma once

#include <chrono>
#include <string>

#include "drivers/loop/descriptor.hpp"

namespace flexgsn::drivers {

/// Removes the socket that a killed process has left at `path`, but nothing else.
void remove_stale_socket(const std::string& path);

/// A non-blocking listener that only the owner and the group can connect to.
Descriptor listen_privately(const std::string& path);

/// Holds `name` in this network namespace for as long as it is open. Not open if another has it.
Descriptor claim_name(const std::string& name);

/// Sends `request`, and returns all that comes back before the peer closes.
std::string exchange(const std::string& path, std::string_view request,
                     std::chrono::seconds timeout);

/// Whether a process listens on it, or may.
bool is_listened_on(const std::string& path);

}  // namespace flexgsn::drivers
