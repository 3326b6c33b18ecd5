#include "drivers/net/tcp_client.hpp"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <netinet/tcp.h>

namespace flexgsn::drivers {

TcpClient::TcpClient(EventLoop& loop, const wire::Endpoint& server, Hooks hooks)
    : loop_(loop),
      server_(server),
      hooks_(std::move(hooks)),
      reporter_(loop, [this] { hooks_.closed(failure_); }),
      stream_(nullptr, bufferevent_free) {}

void TcpClient::connect() {
  stream_.reset(
      bufferevent_socket_new(loop_.base(), -1, BEV_OPT_CLOSE_ON_FREE | BEV_OPT_DEFER_CALLBACKS));
  if (!stream_) throw std::bad_alloc();
  const auto readable = [](bufferevent*, void* self) {
    auto* client = static_cast<TcpClient*>(self);
    client->loop_.guard([client] { client->read(); });
  };
  const auto changed = [](bufferevent* stream, short events, void* self) {
    const int yes = 1;
    if (events == BEV_EVENT_CONNECTED) {
      setsockopt(bufferevent_getfd(stream), IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
    } else {
      static_cast<TcpClient*>(self)->close(
          (events & BEV_EVENT_EOF) != 0 ? "it has closed the connection" : error_text());
    }
  };
  bufferevent_setcb(stream_.get(), readable, nullptr, changed, this);
  bufferevent_enable(stream_.get(), EV_READ);
  sockaddr_storage address{};
  int size = sizeof address;
  evutil_parse_sockaddr_port(to_string(server_).c_str(), reinterpret_cast<sockaddr*>(&address),
                             &size);
  if (bufferevent_socket_connect(stream_.get(), reinterpret_cast<sockaddr*>(&address), size) != 0)
    close(error_text());
}

void TcpClient::send(wire::Bytes octets) {
  constexpr size_t most_unsent = size_t{4} << 20;
  if (!stream_) return;
  if (evbuffer_get_length(bufferevent_get_output(stream_.get())) > most_unsent)
    return close("it takes nothing");
  bufferevent_write(stream_.get(), octets.data(), octets.size());
}

void TcpClient::read() {
  std::array<uint8_t, 4096> room{};
  while (const size_t size =
             stream_ ? bufferevent_read(stream_.get(), room.data(), room.size()) : 0)
    hooks_.receive(std::span(room).first(size));
}

void TcpClient::close(std::string why) {
  stream_.reset();
  failure_ = std::move(why);
  reporter_.after({});
}

}  // namespace flexgsn::drivers
