#include "sim/iu_steps.hpp"

#include "app/cli/shell.hpp"
#include "app/cli/subcommands.hpp"
#include "sim/peers/mscs.hpp"
#include "sim/radio/rnc.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::sim {
namespace {

using RncAction = std::function<void(const Cast&)>;

/// Returns once the members serve it again.
RncAction and_await(void (Rnc::*action)()) {
  return [action](const Cast& cast) {
    (cast.rnc->*action)();
    if (!cast.host.run_until([&] { return cast.rnc->up(); }, cast.timeout))
      throw drivers::Failure("gave up waiting for the members to answer the RNC",
                             "check their logs, or raise --timeout");
  };
}

RncAction rnc_action_in(const app::Words& words) {
  const std::string verb = words.size() > 1 ? words[1] : "";
  if (words.size() == 3 && (verb == "close" || verb == "open")) {
    return [words](const Cast& cast) {
      if (!cast.rnc->set_closed(words[2], words[1] == "close"))
        throw app::UsageError("the RNC has no link to a member " + wire::quote(words[2]));
    };
  }
  if (words.size() == 2) {
    if (verb == "status") return [](const Cast&) {};
    if (verb == "reset") return and_await(&Rnc::reset);
    if (verb == "mend") return and_await(&Rnc::mend);
    if (verb == "cut") return [](const Cast& cast) { cast.rnc->cut(); };
    if (verb == "overload") return [](const Cast& cast) { cast.rnc->report_overload(); };
  }
  throw app::UsageError(
      "write rnc {status | reset | overload | cut | mend | close MEMBER | open MEMBER}");
}

template <typename Counts>
app::Json object_of(const Counts& counts) {
  app::Json object = app::Json::object();
  for (const auto& [name, count] : counts) object[std::string(name)] = count;
  return object;
}

}  // namespace

Step rnc_step_in(const std::vector<std::string>& words) {
  return [action = rnc_action_in(words)](const Cast& cast) {
    if (cast.rnc == nullptr) throw app::UsageError("this step needs --rnc");
    action(cast);
    app::Json line = app::Json::object();
    add_signalling_status(cast, line);
    return line;
  };
}

void add_signalling_status(const Cast& cast, app::Json& line) {
  if (cast.rnc != nullptr) {
    const Rnc::Status status = cast.rnc->status();
    line["rnc"] = {{"connections", status.connections},
                   {"sccp_connections", status.sccp_connections},
                   {"bearers", status.bearers},
                   {"wrong_keys", status.wrong_keys},
                   {"strays", status.strays},
                   {"selected", object_of(status.selected)},
                   {"received", object_of(status.received)}};
  }
  if (cast.mscs == nullptr) return;
  for (const auto& [name, status] : cast.mscs->status()) {
    line["mscs"][name] = {{"registered", status.registered},
                          {"strays", status.strays},
                          {"received", object_of(status.received)}};
  }
}

}  // namespace flexgsn::sim
