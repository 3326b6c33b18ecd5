// File descriptors that close themselves.
#pragma once

#include <string_view>
#include <utility>

#include <sys/eventfd.h>
#include <unistd.h>

#include "drivers/failure.hpp"

namespace flexgsn::drivers {

class Descriptor {
 public:
  explicit Descriptor(int number = -1) noexcept : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(other.release()) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }

  explicit operator bool() const noexcept { return number_ >= 0; }
  [[nodiscard]] int get() const noexcept { return number_; }
  int release() noexcept { return std::exchange(number_, -1); }

  /// False, with errno set, if it could not write everything.
  [[nodiscard]] bool write_all(std::string_view data) const noexcept {
    while (!data.empty()) {
      const ssize_t written = write(number_, data.data(), data.size());
      if (written < 0 && errno != EINTR) return false;
      if (written > 0) data.remove_prefix(static_cast<size_t>(written));
    }
    return true;
  }

 private:
  int number_;
};

/// Lets any thread wake the event loop, without blocking.
class Doorbell {
 public:
  Doorbell() : descriptor_(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)) {
    if (!descriptor_) throw Failure("cannot open an eventfd: " + error_text(), "raise ulimit -n");
  }

  void ring() const noexcept { eventfd_write(descriptor_.get(), 1); }
  void silence() const noexcept {
    eventfd_t count = 0;
    eventfd_read(descriptor_.get(), &count);
  }
  [[nodiscard]] int descriptor() const noexcept { return descriptor_.get(); }

 private:
  Descriptor descriptor_;
};

}  // namespace flexgsn::drivers
