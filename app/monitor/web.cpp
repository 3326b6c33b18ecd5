#include "app/monitor/web.hpp"

#include <fmt/format.h>

#include "app/monitor/metrics.hpp"
#include "drivers/loop/clock.hpp"

namespace flexgsn::app {
namespace {

using Response = drivers::HttpServer::Response;

constexpr int not_found = 404;
constexpr int unavailable = 503;

struct Asset {
  std::string_view path;
  const char* type;
  std::string_view body;
};

// The build makes each file of page/ a string.
constexpr std::array page_assets{Asset{
                                     "/",
                                     "text/html; charset=utf-8",
#include "index.html.inc"
                                 },
                                 Asset{
                                     "/status.css",
                                     "text/css; charset=utf-8",
#include "status.css.inc"
                                 },
                                 Asset{
                                     "/status.js",
                                     "text/javascript; charset=utf-8",
#include "status.js.inc"
                                 }};

Response verdict_on(const Words& reasons) {
  if (reasons.empty()) return {.body = "ok\n"};
  return {.status = unavailable, .body = fmt::format("{}\n", fmt::join(reasons, "\n"))};
}

}  // namespace

Web::Web(drivers::EventLoop& loop, std::string name, NodeView node, const Health& health,
         Survey& survey)
    : name_(std::move(name)),
      node_(std::move(node)),
      health_(health),
      survey_(survey),
      sampler_(loop, [this] { sample(); }),
      server_(loop, node_.setup.config->http_listen.value(),
              [this](std::string_view path, const Reply& reply) { serve(path, reply); }),
      renderer_(loop) {
  sample();
}

void Web::sample() {
  history_.sample(node_, drivers::now());
  sampler_.after(std::chrono::seconds(1));
}

void Web::serve(std::string_view path, const Reply& reply) {
  if (path == "/healthz") return reply(verdict_on(health_.faults()));
  if (path == "/readyz") return reply(verdict_on(health_.obstacles()));
  if (path == "/metrics")
    return reply_with("text/plain; version=0.0.4; charset=utf-8", metrics_of, reply);
  if (path == "/status.json") {
    const auto render = [name = name_, history = history_](Json status) {
      status["name"] = name;
      status["history"] = {{"minutes", history.points(std::chrono::minutes(5))},
                           {"hours", history.points(History::length)}};
      return dump(status) + "\n";
    };
    return reply_with("application/json", render, reply);
  }
  const auto* asset = std::ranges::find(page_assets, path, &Asset::path);
  if (asset != page_assets.end())
    return reply({.type = asset->type, .body = std::string(asset->body)});
  reply({.status = not_found,
         .body = "the routes are /, /status.json, /metrics, /healthz and /readyz\n"});
}

void Web::reply_with(const char* type, std::function<std::string(const Json&)> render,
                     const Reply& reply) {
  constexpr size_t most_waiting = 32;
  if (waiting_ == most_waiting) return reply(verdict_on({"too many requests at once; try again"}));
  ++waiting_;
  survey_.request([this, type, reply, make = std::move(render)](const Survey::Result& survey) {
    const auto response = std::make_shared<Response>(Response{.type = type});
    renderer_.run([response, survey, make] { response->body = make(*survey); },
                  [this, response, reply] {
                    --waiting_;
                    reply(*response);
                  });
  });
}

}  // namespace flexgsn::app
