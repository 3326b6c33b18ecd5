// Commands for dpdk-telemetry.py.
#pragma once

#include <functional>
#include <future>
#include <string>
#include <variant>
#include <vector>

namespace flexgsn::drivers {

/// A process has one at most.
class Telemetry {
 public:
  using Names = std::vector<std::string>;
  using Fields = std::vector<std::pair<std::string, std::variant<uint64_t, std::string>>>;
  /// The first says that there is no such thing.
  using Answer = std::variant<std::monostate, Names, Fields>;
  /// Called on DPDK's threads. It must not block.
  using Ask =
      std::function<std::future<Answer>(const std::string& command, const std::string& parameter)>;

  struct Command {
    const char* name;
    const char* help;
  };

  Telemetry(const std::vector<Command>& commands, Ask ask);
  Telemetry(const Telemetry&) = delete;
  Telemetry& operator=(const Telemetry&) = delete;
  ~Telemetry();
};

}  // namespace flexgsn::drivers
