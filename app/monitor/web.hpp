// The routes of [http]: metrics, health, readiness and the status page.
#pragma once

#include "app/monitor/health.hpp"
#include "app/monitor/history.hpp"
#include "app/monitor/survey.hpp"
#include "drivers/net/http_server.hpp"

namespace flexgsn::app {

class Web {
 public:
  /// `name` heads the page. Throws Failure.
  Web(drivers::EventLoop& loop, std::string name, NodeView node, const Health& health,
      Survey& survey);

 private:
  using Reply = drivers::HttpServer::Reply;

  void serve(std::string_view path, const Reply& reply);
  /// Has `render` make the body from a survey, off the control thread.
  void reply_with(const char* type, std::function<std::string(const Json&)> render,
                  const Reply& reply);
  void sample();

  std::string name_;
  NodeView node_;
  const Health& health_;
  Survey& survey_;
  History history_;
  drivers::Watch sampler_;
  drivers::HttpServer server_;
  /// Requests that wait for a body. A client that has left does not take its own back.
  size_t waiting_ = 0;
  drivers::Background renderer_;
};

}  // namespace flexgsn::app
