// A Diameter node with one peer, by freeDiameter. That has threads of its own and can be started
// only once, so a process may have one of these.
#pragma once

#include "config/model/model.hpp"
#include "drivers/loop/event_loop.hpp"

namespace flexgsn::drivers {

class DiameterNode {
 public:
  /// They run on the loop, and never inside a method.
  struct Hooks {
    /// A whole request or answer of S6d.
    std::function<void(wire::Bytes)> receive;
    std::function<void()> opened;
    std::function<void(const std::string& why)> closed;
  };

  /// It connects, and does so again whenever the connection ends. Throws Failure.
  DiameterNode(EventLoop& loop, const config::Hss& settings, Hooks hooks);
  DiameterNode(const DiameterNode&) = delete;
  DiameterNode& operator=(const DiameterNode&) = delete;
  ~DiameterNode();

  /// A request, or the answer to the request that `receive` is being given. It is dropped if too
  /// many wait.
  void send(wire::Bytes message);

  [[nodiscard]] static bool host_has_sctp();

  /// What freeDiameter's threads share with the loop's.
  struct Shared;

 private:
  void watch_peer();

  std::string peer_;
  Hooks hooks_;
  Letterbox letterbox_;
  Watch watcher_;
  bool open_ = false;
  unsigned looks_ = 0;
};

}  // namespace flexgsn::drivers
