// DPDK's environment. A process has at most one, once.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace flexgsn::drivers {

class Eal {
 public:
  /// Binds the calling thread to the first lcore. Throws Failure.
  explicit Eal(std::vector<std::string> arguments);
  Eal(const Eal&) = delete;
  Eal& operator=(const Eal&) = delete;
  ~Eal();

  /// Arguments for one thread with no devices, privileges, hugepages or runtime files.
  static std::vector<std::string> offline_arguments(size_t memory_bytes);

  /// Of the time-stamp counter.
  static uint64_t cycles_per_second();

  /// The first error that DPDK has logged since the last call, else the text of `error_number`.
  /// DPDK's own lines go to the log at debug level, so that a failure to start is one line.
  static std::string take_error(int error_number = 0);
  /// From now on DPDK's errors are logged as warnings.
  static void log_errors();

 private:
  std::vector<std::string> arguments_;  ///< DPDK keeps pointers into them.
};

/// "(0,1,4)", as --lcores takes it.
std::string core_set(const std::vector<unsigned>& cores);

}  // namespace flexgsn::drivers
