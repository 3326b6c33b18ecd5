#include "app/monitor/telemetry_commands.hpp"

namespace flexgsn::app {
namespace {

using drivers::Telemetry;

struct TelemetryRoute {
  Telemetry::Command command;
  const char* pointer;  ///< Into a survey.
};

constexpr std::array<TelemetryRoute, 10> telemetry_routes{
    {{{"/flexgsn/counters", "Totals of requests relayed and rejected, and of drops"}, "/counters"},
     {{"/flexgsn/drops", "Drops by reason"}, "/counters/drops"},
     {{"/flexgsn/rejects", "Rejects by reason"}, "/counters/rejects"},
     {{"/flexgsn/events", "All other counters"}, "/counters/events"},
     {{"/flexgsn/messages", "Message types. Parameter: one, for its counters"},
      "/counters/messages"},
     {{"/flexgsn/interfaces", "Their names. Parameter: one, for its counters"}, "/interfaces"},
     {{"/flexgsn/members", "Their names. Parameter: one, for its counters"}, "/members"},
     {{"/flexgsn/subscribers", "A member's subscribers and PDP contexts"}, "/subscribers"},
     {{"/flexgsn/drain", "The progress of a member's drain"}, "/drain"},
     {{"/flexgsn/health", "Whether the node is healthy and ready"}, "/health"}}};

/// Telemetry has no truth values and little nesting: those become 0 and 1, and are left out.
Telemetry::Fields fields_of(const Json& record) {
  Telemetry::Fields fields;
  for (const auto& [name, value] : record.items()) {
    if (value.is_string()) fields.emplace_back(name, value.get<std::string>());
    if (value.is_number_integer()) fields.emplace_back(name, value.get<uint64_t>());
    if (value.is_boolean()) fields.emplace_back(name, uint64_t{value.get<bool>()});
  }
  return fields;
}

Telemetry::Answer answer_from(const Json& section, const std::string& parameter) {
  if (section.is_null()) return {};
  if (section.is_object() && !section.front().is_object()) return fields_of(section);
  Telemetry::Names names;
  for (const auto& [key, record] : section.items()) {
    names.push_back(record.value("name", key));
    if (names.back() == parameter) return fields_of(record);
  }
  return parameter.empty() ? Telemetry::Answer(names) : Telemetry::Answer();
}

std::vector<Telemetry::Command> telemetry_command_list() {
  std::vector<Telemetry::Command> commands(telemetry_routes.size());
  std::ranges::transform(telemetry_routes, commands.begin(), &TelemetryRoute::command);
  return commands;
}

}  // namespace

TelemetryCommands::TelemetryCommands(drivers::EventLoop& loop, Survey& survey)
    : letterbox_(loop),
      telemetry_(telemetry_command_list(), [this, &survey](const std::string& command,
                                                           const std::string& parameter) {
        const auto* route = std::ranges::find_if(
            telemetry_routes, [&](const auto& each) { return command == each.command.name; });
        const auto promise = std::make_shared<std::promise<Telemetry::Answer>>();
        auto answer = promise->get_future();
        letterbox_.post([=, &survey] {
          survey.request([=](const Survey::Result& result) {
            promise->set_value(
                answer_from(result->at(Json::json_pointer(route->pointer)), parameter));
          });
        });
        return answer;
      }) {}

}  // namespace flexgsn::app
