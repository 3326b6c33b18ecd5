#include "drivers/machine/service_manager.hpp"

#include <systemd/sd-daemon.h>

#include "wire/base/text.hpp"

namespace flexgsn::drivers {

ServiceManager::ServiceManager() {
  uint64_t limit = 0;
  if (sd_watchdog_enabled(0, &limit) > 0)
    feeding_interval_ = std::chrono::microseconds(limit / 4 + 1);
}

void ServiceManager::say_waiting(const std::string& line, dataplane::Duration pause) {
  const auto extension = (pause + std::chrono::minutes(2)) / std::chrono::microseconds(1);
  sd_notify(0, ("EXTEND_TIMEOUT_USEC=" + std::to_string(extension) +
                "\nSTATUS=waiting: " + wire::printable(line))
                   .c_str());
}

void ServiceManager::say_ready() { sd_notify(0, "READY=1"); }

void ServiceManager::say_stopping() { sd_notify(0, "STOPPING=1"); }

void ServiceManager::say_status(const std::string& line) {
  if (line == status_) return;
  status_ = line;
  sd_notify(0, ("STATUS=" + wire::printable(line)).c_str());
}

void ServiceManager::feed_watchdog(dataplane::Instant now) {
  if (feeding_interval_ == dataplane::Duration() || now < next_feeding_) return;
  next_feeding_ = now + feeding_interval_;
  sd_notify(0, "WATCHDOG=1");
}

}  // namespace flexgsn::drivers
