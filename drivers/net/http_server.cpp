#include "drivers/net/http_server.hpp"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <event2/listener.h>

#include "drivers/loop/clock.hpp"
#include "drivers/tls/tls.hpp"

namespace flexgsn::drivers {
namespace {

constexpr size_t most_http_clients = 64;
constexpr ev_ssize_t most_header_bytes = 16384;
constexpr std::chrono::seconds http_patience{10};
/// So that a flood leaves the control thread time for its work.
constexpr std::chrono::milliseconds between_http_clients{2};

void send_response(evhttp_request* request, const HttpServer::Response& response) {
  evkeyvalq* headers = evhttp_request_get_output_headers(request);
  const std::string size = std::to_string(response.body.size());
  for (const auto& [name, value] : std::initializer_list<std::pair<const char*, const char*>>{
           {"Content-Type", response.type},
           {"Content-Length", size.c_str()},
           {"Connection", "close"},
           {"Cache-Control", "no-store"},
           {"X-Content-Type-Options", "nosniff"},
           {"Content-Security-Policy",
            "default-src 'self'; img-src data:; frame-ancestors 'none'"}}) {
    evhttp_add_header(headers, name, value);
  }
  if (response.status == HTTP_BADMETHOD) evhttp_add_header(headers, "Allow", "GET, HEAD");
  if (evhttp_request_get_command(request) != EVHTTP_REQ_HEAD)
    evbuffer_add(evhttp_request_get_output_buffer(request), response.body.data(),
                 response.body.size());
  // If the client has left, this only frees the request.
  evhttp_send_reply(request, response.status, nullptr, nullptr);
}

}  // namespace

HttpServer::HttpServer(EventLoop& loop, const wire::Endpoint& local, Handler handler)
    : loop_(loop), handler_(std::move(handler)), http_(evhttp_new(loop.base()), evhttp_free) {
  Descriptor socket = listen_on_tcp(local, "http.listen");
  evhttp_bound_socket* bound =
      http_ ? evhttp_accept_socket_with_handle(http_.get(), socket.release()) : nullptr;
  if (bound == nullptr) throw std::bad_alloc();
  listener_ = evhttp_bound_socket_get_listener(bound);
  evhttp_set_max_headers_size(http_.get(), most_header_bytes);
  evhttp_set_max_body_size(http_.get(), 0);
  evhttp_set_timeout(http_.get(), http_patience.count());
  evhttp_set_bevcb(
      http_.get(), [](event_base*, void* self) { return static_cast<HttpServer*>(self)->admit(); },
      this);
  const auto requested = [](evhttp_request* request, void* self) {
    auto* server = static_cast<HttpServer*>(self);
    server->loop_.guard([=] { server->serve(request); });
  };
  evhttp_set_gencb(http_.get(), requested, this);
}

/// libevent 2.1 neither counts connections nor limits their life, so this keeps a reference to
/// each.
bufferevent* HttpServer::admit() {
  // The socket must stay open while the stream watches it, or its number could be another's.
  bufferevent* stream = bufferevent_socket_new(loop_.base(), -1, BEV_OPT_CLOSE_ON_FREE);
  if (stream == nullptr) return nullptr;
  bufferevent_incref(stream);
  // It would read an endless line of a chunked body, and with a watermark it would spin on one.
  const auto stop_at_excess = [](evbuffer* input, const evbuffer_cb_info*, void* own) {
    if (evbuffer_get_length(input) > 2 * most_header_bytes)
      bufferevent_disable(static_cast<bufferevent*>(own), EV_READ);
  };
  evbuffer_add_cb(bufferevent_get_input(stream), stop_at_excess, stream);
  clients_.push_back({{stream, bufferevent_decref}, now()});
  evconnlistener_disable(listener_);
  sweeper_.after(between_http_clients);
  return stream;
}

void HttpServer::sweep() {
  // A stream that libevent has let go has no callbacks.
  clients_.remove_if([](const Client& client) {
    bufferevent_event_cb on_event = nullptr;
    bufferevent_getcb(client.stream.get(), nullptr, nullptr, &on_event, nullptr);
    return on_event == nullptr;
  });
  // Idle clients must not keep a health check waiting.
  const bool is_full = clients_.size() >= most_http_clients;
  for (const Client& client : clients_) {
    const std::chrono::milliseconds when_full(client.has_asked ? 1000 : 100);
    if (now() > client.since + (is_full ? when_full : http_patience))
      bufferevent_trigger_event(client.stream.get(), BEV_EVENT_READING | BEV_EVENT_ERROR, 0);
  }
  if (clients_.size() < most_http_clients) evconnlistener_enable(listener_);
  if (!clients_.empty()) sweeper_.after(std::chrono::milliseconds(is_full ? 10 : 100));
}

void HttpServer::serve(evhttp_request* request) {
  const bufferevent* stream =
      evhttp_connection_get_bufferevent(evhttp_request_get_connection(request));
  for (Client& client : clients_)
    client.has_asked = client.has_asked || client.stream.get() == stream;
  if ((evhttp_request_get_command(request) & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD)) == 0)
    return send_response(request,
                         {.status = HTTP_BADMETHOD, .body = "this listener is read-only\n"});
  const char* path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request));
  handler_(path != nullptr ? path : "",
           [request](const Response& response) { send_response(request, response); });
}

}  // namespace flexgsn::drivers
