#include "drivers/net/control_server.hpp"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/bufferevent_ssl.h>
#include <event2/event.h>
#include <openssl/ssl.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include "drivers/loop/clock.hpp"
#include "drivers/net/unix_socket.hpp"

namespace flexgsn::drivers {

class ControlServer::Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(ControlServer& server, Descriptor socket)
      : server_(server),
        peer_(server.tls_ != nullptr ? peer_of(socket) : ""),
        stream_(open_stream(server, std::move(socket)), bufferevent_free),
        impatience_(server.loop_, [this] { server_.close(*this); }) {
    if (!stream_) throw std::bad_alloc();
    const auto readable = [](bufferevent*, void* self) {
      auto* connection = static_cast<Connection*>(self);
      connection->server_.loop_.guard([connection] { connection->read(); });
    };
    const auto written = [](bufferevent*, void* self) {
      auto* connection = static_cast<Connection*>(self);
      if (connection->answered_) connection->server_.close(*connection);
    };
    const auto changed = [](bufferevent*, short events, void* self) {
      auto* connection = static_cast<Connection*>(self);
      if (events != BEV_EVENT_CONNECTED)
        connection->server_.loop_.guard([connection] { connection->end(); });
    };
    const timeval limit{.tv_sec = patience.count()};
    bufferevent_setcb(stream_.get(), readable, written, changed, this);
    bufferevent_setwatermark(stream_.get(), EV_READ, 0, max_request_size + 1);
    bufferevent_set_timeouts(stream_.get(), nullptr, &limit);
    impatience_.after(patience);
    bufferevent_enable(stream_.get(), EV_READ);
  }

  [[nodiscard]] bool has_been_idle_for(std::chrono::milliseconds time) const noexcept {
    return !has_asked_ && now() >= since_ + time;
  }

 private:
  static bufferevent* open_stream(const ControlServer& server, Descriptor socket) {
    if (server.tls_ == nullptr)
      return bufferevent_socket_new(server.loop_.base(), socket.release(), BEV_OPT_CLOSE_ON_FREE);
    SSL* const session = SSL_new(server.tls_->get());
    if (session == nullptr) return nullptr;
    return bufferevent_openssl_socket_new(server.loop_.base(), socket.release(), session,
                                          BUFFEREVENT_SSL_ACCEPTING, BEV_OPT_CLOSE_ON_FREE);
  }

  void end() {
    const SSL* session =
        server_.tls_ != nullptr ? bufferevent_openssl_get_ssl(stream_.get()) : nullptr;
    if (session != nullptr && SSL_is_init_finished(session) == 0 &&
        server_.complaints_.admit(now(), 1)) {
      const long verdict = SSL_get_verify_result(session);
      const unsigned long error = bufferevent_get_openssl_error(stream_.get());
      spdlog::warn("control channel: no connection with {}: {}", peer_,
                   verdict != X509_V_OK ? X509_verify_cert_error_string(verdict)
                   : error != 0         ? tls_error_text(error)
                                        : "it has left");
    }
    server_.close(*this);
  }

  void read() {
    evbuffer* input = bufferevent_get_input(stream_.get());
    const ev_ssize_t line_end = evbuffer_search(input, "\n", 1, nullptr).pos;
    const size_t size = line_end >= 0 ? static_cast<size_t>(line_end) : evbuffer_get_length(input);
    if (line_end < 0 && size <= max_request_size) return;
    std::string request(size, '\0');
    evbuffer_remove(input, request.data(), size);
    bufferevent_disable(stream_.get(), EV_READ);
    impatience_.stop();
    has_asked_ = true;
    server_.handler_(request, [weak = weak_from_this()](const std::string& answer) {
      if (const auto self = weak.lock()) {
        self->answered_ = true;
        bufferevent_write(self->stream_.get(), answer.data(), answer.size());
      }
    });
  }

  ControlServer& server_;
  std::string peer_;
  std::unique_ptr<bufferevent, void (*)(bufferevent*)> stream_;
  Watch impatience_;
  dataplane::Instant since_ = now();
  bool has_asked_ = false;
  bool answered_ = false;
};

ControlServer::ControlServer(EventLoop& loop, std::string path, Handler handler)
    : loop_(loop),
      path_(std::move(path)),
      handler_(std::move(handler)),
      listener_(listen_privately(path_)),
      accepting_(nullptr, event_free) {
  start();
}

ControlServer::ControlServer(EventLoop& loop, const wire::Endpoint& local, const TlsContext& tls,
                             Handler handler)
    : loop_(loop),
      tls_(&tls),
      handler_(std::move(handler)),
      listener_(listen_on_tcp(local, "node.control_listen")),
      accepting_(nullptr, event_free) {
  start();
}

void ControlServer::start() {
  const auto callback = [](evutil_socket_t, short, void* self) {
    auto* server = static_cast<ControlServer*>(self);
    server->loop_.guard([server] { server->accept(); });
  };
  accepting_.reset(event_new(loop_.base(), listener_.get(), EV_READ, callback, this));
  if (!accepting_) throw std::bad_alloc();
  watch_listener();
}

ControlServer::~ControlServer() {
  if (!path_.empty()) unlink(path_.c_str());
}

void ControlServer::accept() {
  Descriptor socket(accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  // The kernel holds a TCP connection back until it has data, or has been silent for too long.
  if (char first = 0; tls_ != nullptr && socket && recv(socket.get(), &first, 1, MSG_PEEK) != 1)
    return watch_listener();
  if (socket) connections_.push_back(std::make_shared<Connection>(*this, std::move(socket)));
  // Anyone can ask for a handshake, and those must leave the control thread time for its work.
  constexpr std::chrono::milliseconds between_handshakes{10};
  tls_ != nullptr ? breather_.after(between_handshakes) : watch_listener();
}

/// Past the limit, clients wait in the kernel's backlog.
void ControlServer::watch_listener() {
  if (connections_.size() >= max_connections) return evictor_.after(grace());
  event_add(accepting_.get(), nullptr);
}

std::chrono::milliseconds ControlServer::grace() const noexcept {
  return std::chrono::milliseconds(tls_ != nullptr ? 1000 : 100);
}

void ControlServer::close_idle() {
  if (connections_.size() < max_connections) return;
  connections_.remove_if([&](const auto& each) { return each->has_been_idle_for(grace()); });
  watch_listener();
}

void ControlServer::close(Connection& connection) {
  const bool was_full = connections_.size() == max_connections;
  connections_.remove_if([&](const auto& each) { return each.get() == &connection; });
  if (was_full) watch_listener();
}

}  // namespace flexgsn::drivers
