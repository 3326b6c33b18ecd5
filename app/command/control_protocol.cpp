#include "app/command/control_protocol.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "drivers/net/control_server.hpp"

namespace flexgsn::app {
namespace {

constexpr int protocol_version = 1;

/// Discarded if it is not JSON. Deeper values are left out, so that nothing later recurses far.
Json parse(const std::string& line, int deepest) {
  return Json::parse(
      line, [deepest](int depth, Json::parse_event_t, Json&) { return depth <= deepest; }, false);
}

std::optional<Words> strings_at(const Json& object, const char* key) {
  const auto list = object.find(key);
  if (list == object.end() || !list->is_array() ||
      !std::all_of(list->begin(), list->end(), [](const Json& item) { return item.is_string(); })) {
    return std::nullopt;
  }
  return list->get<Words>();
}

}  // namespace

std::string encode_request(const Words& words) {
  return dump({{"version", protocol_version}, {"words", words}}) + "\n";
}

tl::expected<Words, std::string> decode_request(const std::string& line) {
  constexpr size_t limit = drivers::ControlServer::max_request_size;
  if (line.size() > limit) {
    return tl::unexpected(fmt::format("the command is longer than {} bytes", limit));
  }
  const Json request = parse(line, 2);
  auto words = strings_at(request, "words");
  if (!words || request.value("version", Json()) != protocol_version) {
    return tl::unexpected<std::string>(
        R"(not a request; use flexgsn ctl, or send a line like {"version": 1, "words": ["help"]})");
  }
  return std::move(*words);
}

std::string encode_outcome(const Outcome& outcome) {
  return dump(outcome ? Json{{"result", *outcome}} : Json{{"errors", outcome.error()}}) + "\n";
}

Outcome decode_outcome(const std::string& line) {
  const Json answer = parse(line, 16);
  if (answer.contains("result")) return answer.at("result");
  return tl::unexpected(strings_at(answer, "errors")
                            .value_or(Words{"the node closed the connection without an answer"}));
}

}  // namespace flexgsn::app
