// One outgoing TCP connection on the event loop.
#pragma once

#include "drivers/loop/event_loop.hpp"
#include "wire/base/address.hpp"

struct bufferevent;

namespace flexgsn::drivers {

class TcpClient {
 public:
  /// Neither is called from inside a method.
  struct Hooks {
    std::function<void(wire::Bytes)> receive;
    std::function<void(const std::string& why)> closed;
  };

  TcpClient(EventLoop& loop, const wire::Endpoint& server, Hooks hooks);

  /// Drops any connection that it has.
  void connect();
  /// A peer that takes nothing for long is given up.
  void send(wire::Bytes octets);

 private:
  void read();
  void close(std::string why);

  EventLoop& loop_;
  wire::Endpoint server_;
  Hooks hooks_;
  std::string failure_;
  Watch reporter_;
  std::unique_ptr<bufferevent, void (*)(bufferevent*)> stream_;
};

}  // namespace flexgsn::drivers
