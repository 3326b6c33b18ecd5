// What a node tells systemd. Without one, all of it does nothing.
#pragma once

#include <string>

#include "dataplane/base/time.hpp"

namespace flexgsn::drivers {

class ServiceManager {
 public:
  ServiceManager();

  /// Keeps a start from timing out, for `pause` and a little more.
  static void say_waiting(const std::string& line, dataplane::Duration pause);
  static void say_ready();
  static void say_stopping();
  /// For `systemctl status`. `line` is sent if it has changed.
  void say_status(const std::string& line);
  /// Sends no more often than the watchdog needs.
  void feed_watchdog(dataplane::Instant now);

 private:
  dataplane::Duration feeding_interval_{};
  dataplane::Instant next_feeding_;
  std::string status_;
};

}  // namespace flexgsn::drivers
