// Both directions of the control socket, the command table, and the times in a command.
#include "app/command/control_protocol.hpp"
#include "app/command/render.hpp"
#include "app/command/times.hpp"
#include "fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexgsn;
  const std::string line(data, data + size);
  if (const auto outcome = app::decode_outcome(line)) app::render(*outcome);
  if (const auto time = app::parse_time(line, std::chrono::sys_days(std::chrono::days(20'000))))
    test::require(app::parse_time(app::time_text(*time), {}) == time ||
                      *time < std::chrono::sys_days(std::chrono::days(366)) ||
                      *time > std::chrono::sys_days(std::chrono::days(84'000)),
                  "a time reads as it is shown");
  const auto words = app::decode_request(line);
  if (!words) return 0;

  app::CommandTable table;
  table.define("MEMBER", [] { return app::Words{"a", "b"}; });
  for (const char* syntax :
       {"reload", "show members", "show members MEMBER", "drain [now] [to MEMBER]"}) {
    table.add(syntax, "", [](const app::Words& arguments) { return app::Json(arguments); });
  }
  int answers = 0;
  table.execute(*words, [&](const app::Outcome& outcome) {
    ++answers;
    test::require(app::decode_outcome(app::encode_outcome(outcome)) == outcome,
                  "an answer arrives as sent");
  });
  test::require(answers == 1, "a command is answered once");
  return 0;
}
