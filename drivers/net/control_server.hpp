// The control socket, or its like over TLS: one line in and one answer out on each connection.
#pragma once

#include <list>
#include <memory>
#include <string>

#include "dataplane/base/rate_limit.hpp"
#include "drivers/loop/event_loop.hpp"
#include "drivers/tls/tls.hpp"

namespace flexgsn::drivers {

class ControlServer {
 public:
  static constexpr size_t max_request_size = 16384;
  static constexpr size_t max_connections = 64;
  /// For a client to send its request, and to take the answer.
  static constexpr std::chrono::seconds patience{5};

  /// May be called later, and does nothing once the client or the server is gone.
  using Reply = std::function<void(const std::string&)>;
  /// A request longer than max_request_size arrives cut off, but still longer than that.
  using Handler = std::function<void(const std::string& request, Reply reply)>;

  /// Clients can connect from now on, and are served once the loop runs. Throws Failure.
  ControlServer(EventLoop& loop, std::string path, Handler handler);
  /// A client without a certificate of the authority gets nothing. `tls` must outlive it.
  ControlServer(EventLoop& loop, const wire::Endpoint& local, const TlsContext& tls,
                Handler handler);
  ControlServer(const ControlServer&) = delete;
  ControlServer& operator=(const ControlServer&) = delete;
  ~ControlServer();

 private:
  class Connection;

  void start();
  void accept();
  void watch_listener();
  /// How long a client may take for its request while others wait.
  [[nodiscard]] std::chrono::milliseconds grace() const noexcept;
  void close_idle();
  void close(Connection& connection);

  dataplane::RateLimit complaints_;
  EventLoop& loop_;
  /// It has one of these two.
  std::string path_;
  const TlsContext* tls_ = nullptr;
  Handler handler_;
  Descriptor listener_;
  std::unique_ptr<event, void (*)(event*)> accepting_;
  Watch breather_{loop_, [this] { watch_listener(); }};
  Watch evictor_{loop_, [this] { close_idle(); }};
  std::list<std::shared_ptr<Connection>> connections_;
};

}  // namespace flexgsn::drivers
