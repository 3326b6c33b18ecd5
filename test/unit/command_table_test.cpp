#include "app/command/command_table.hpp"

#include "app/command/control_protocol.hpp"
#include "app/command/render.hpp"
#include "unit/random.hpp"

namespace flexgsn::test {
namespace {

using app::Json;
using app::Words;

app::Outcome run_command(const Words& words) {
  app::CommandTable table;
  table.define("MEMBER", [] { return Words{"sgsn-1", "sgsn-2"}; });
  for (const char* syntax : {"reload", "show members", "show members MEMBER", "show paths",
                             "show paths all [down] [to MEMBER]"}) {
    table.add(syntax, syntax, [syntax](const Words& arguments) {
      return Json{{syntax, arguments}};
    });
  }
  app::Outcome outcome;
  table.execute(words, [&](const app::Outcome& given) { outcome = given; });
  return outcome;
}

Words offered_after(Words words) {
  const app::Outcome outcome = run_command(words);
  words.clear();
  for (const Json& entry : outcome.value()) words.push_back(entry.at("word"));
  return words;
}

TEST(CommandTable, ParameterReachesItsHandler) {
  EXPECT_EQ(app::dump(*run_command({"show", "members", "sgsn-2"})),
            R"({"show members MEMBER":["sgsn-2"]})");
}

TEST(CommandTable, OptionsComeInAnyOrderAndEachOnce) {
  EXPECT_EQ(run_command({"show", "paths", "all", "to", "sgsn-2", "down"})->front(),
            Json(Words{"to", "sgsn-2", "down", ""}));
  EXPECT_EQ(offered_after({"show", "paths", "all", "down", "?"}), (Words{"<cr>", "to"}));
  EXPECT_FALSE(run_command({"show", "paths", "all", "down", "down"}));
  EXPECT_FALSE(run_command({"show", "paths", "all", "to"}));
}

TEST(CommandTable, QuestionMarkListsWhatMayFollow) {
  EXPECT_EQ(offered_after({"?"}), (Words{"reload", "show"}));
  EXPECT_EQ(offered_after({"show", "m?"}), Words{"members"});
  EXPECT_EQ(offered_after({"show", "members", "?"}), (Words{"<cr>", "sgsn-1", "sgsn-2"}));
}

TEST(CommandTable, RefusalSaysWhatWasExpected) {
  EXPECT_EQ(run_command({"show"}).error(),
            Words{"incomplete command; expected one of members, paths"});
  EXPECT_EQ(run_command({"show", "Member"}).error(),
            Words{R"(unknown word "Member"; did you mean "members"?)"});
  EXPECT_EQ(run_command({"reload", "now"}).error(),
            Words{R"(unknown word "now"; the command ends before it)"});
}

RC_GTEST_PROP(CommandTable, FollowingTheOfferedWordsAlwaysEndsInACommand, ()) {
  Words words{"?"};
  for (std::string next; (next = one_of(offered_after(words))) != app::end_of_command;) {
    words.insert(words.end() - 1, next);
  }
  words.pop_back();
  RC_ASSERT(run_command(*app::decode_request(app::encode_request(words))).has_value());
}

TEST(Render, RecordsMakeATableAndIdleCountersAreLeftOut) {
  const Json value = Json::parse(R"({"total": 0, "rows": [{"name": "a\u001bb", "nri": [1, 2]},
      {"name": "c", "nri": []}], "drops": {"idle": 0, "busy": 3}})");
  EXPECT_EQ(app::render(value),
            "total  0\n"
            "rows:\n"
            "  name    nri\n"
            "  a\\x1bb  1, 2\n"
            "  c       -\n"
            "drops:\n"
            "  busy  3\n");
}

}  // namespace
}  // namespace flexgsn::test
