// Read-only HTTP on the control thread's loop, by libevent.
#pragma once

#include <list>

#include "drivers/loop/event_loop.hpp"
#include "wire/base/address.hpp"

struct bufferevent;
struct evconnlistener;
struct evhttp;
struct evhttp_request;

namespace flexgsn::drivers {

/// It takes GET and HEAD, one request a connection. Clients past its limits wait in the kernel.
class HttpServer {
 public:
  struct Response {
    int status = 200;
    const char* type = "text/plain; charset=utf-8";
    std::string body;
  };
  /// To be called once, now or later, while the server lives.
  using Reply = std::function<void(const Response&)>;
  using Handler = std::function<void(std::string_view path, const Reply& reply)>;

  /// Throws Failure.
  HttpServer(EventLoop& loop, const wire::Endpoint& local, Handler handler);
  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  ~HttpServer() = default;

 private:
  struct Client {
    std::unique_ptr<bufferevent, int (*)(bufferevent*)> stream;
    dataplane::Instant since;
    bool has_asked = false;
  };

  bufferevent* admit();
  void sweep();
  void serve(evhttp_request* request);

  EventLoop& loop_;
  Handler handler_;
  std::list<Client> clients_;
  std::unique_ptr<evhttp, void (*)(evhttp*)> http_;
  evconnlistener* listener_ = nullptr;  ///< Owned by `http_`.
  Watch sweeper_{loop_, [this] { sweep(); }};
};

}  // namespace flexgsn::drivers
