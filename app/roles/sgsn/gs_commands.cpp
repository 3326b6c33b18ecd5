#include "app/roles/sgsn/gs_commands.hpp"

#include <spdlog/spdlog.h>

#include "app/cli/drain/msc_drain.hpp"
#include "app/command/option_reader.hpp"
#include "app/command/times.hpp"
#include "controlplane/sgsn/sgsn.hpp"

namespace flexgsn::app {
namespace {

using controlplane::Gs;
using controlplane::Msc;
using controlplane::MscDrain;

constexpr drivers::StateFile closed_mscs_file{"mscs.json", 1,
                                              "delete it, and then drain or resume each MSC again"};

/// Null without Gs.
Gs* gs_of(const NodeView& node) {
  auto* sgsn = node.control.roles().sgsn();
  return sgsn != nullptr ? sgsn->gs() : nullptr;
}

std::vector<Msc*> mscs_of(const NodeView& node) {
  const Gs* gs = gs_of(node);
  return gs != nullptr ? gs->mscs().all() : std::vector<Msc*>();
}

std::optional<std::string> obstacle_to_closing(const Gs& gs, const Msc& msc) {
  const auto area = gs.mscs().area_without_taker(msc);
  if (!area) return std::nullopt;
  return fmt::format(
      "no other MSC of location area {} is open and reachable; resume or connect one",
      config::location_area_text(*area));
}

Json msc_row(const NodeView& node, const Msc& msc) {
  const bool reachable = gs_of(node)->mscs().is_reachable(msc);
  const char* in_use = reachable ? "open" : "unreachable";
  const char* listed = msc.is_closed() ? "closed" : in_use;
  return {{"name", msc.settings.name},
          {"member", node.setup.config->self().name},
          {"point_code", config::point_code_text(msc.settings.point_code)},
          {"state", msc.listed ? listed : "removed"},
          {"closed", msc.is_closed()},
          {"reachable", reachable},
          {"associations", msc.associations}};
}

Json msc_drain_status(const MscDrain& drain) {
  const bool has_ended = drain.phase() == MscDrain::Phase::drained;
  const auto age = std::chrono::floor<std::chrono::seconds>(drain.age());
  return {{"state", MscDrain::phase_names[wire::code(drain.phase())]},
          {"seconds", age.count()},
          {"seconds_until_sweep", drain.phase() == MscDrain::Phase::updates
                                      ? std::max<int64_t>((drain.plan().phase_one - age).count(), 0)
                                      : 0},
          {"held", drain.is_held()},
          {"rate", drain.plan().rate},
          {"total", drain.total()},
          {"left", has_ended ? 0 : drain.left()},
          {"moved_at_update", drain.tally.moved_at_update},
          {"moved_by_sweep", drain.tally.moved_by_sweep},
          {"detached", drain.tally.detached},
          {"refused", drain.tally.refused},
          {"unreachable", has_ended ? drain.left() : 0}};
}

Json msc_details(const NodeView& node, const Msc& msc) {
  Json details = msc_row(node, msc);
  details.update({{"number", to_string(msc.settings.number)},
                  {"cn_id", or_null(msc.settings.cn_id)},
                  {"low_access_priority", msc.settings.low_access_priority},
                  {"reset_acknowledged", msc.knows_of_restart},
                  {"obstacle", or_null(obstacle_to_closing(*gs_of(node), msc))},
                  {"drain", msc.drain ? msc_drain_status(*msc.drain) : Json()}});
  return details;
}

void restore_closed_mscs(const NodeView& node) {
  node.state_folder.read(closed_mscs_file, [&](const nlohmann::json& document) {
    for (const nlohmann::json& name : drivers::stored_list(document.at("closed"))) {
      Msc* msc = gs_of(node)->mscs().find(name.get<std::string>());
      if (msc == nullptr) continue;
      msc->closed = true;
      spdlog::info("MSC {} is still closed", wire::printable(msc->settings.name));
    }
  });
}

/// Answers once the closed MSCs are on the disk, so that a restart finds the members in agreement.
void store_closed_mscs(const NodeView& node, const Msc& changed, const Respond& respond) {
  Words closed;
  for (const Msc* msc : mscs_of(node)) {
    if (msc->closed) closed.push_back(msc->settings.name);
  }
  const auto outcome = std::make_shared<Outcome>(msc_details(node, changed));
  node.in_background(
      [&folder = node.state_folder, closed, outcome] {
        try {
          folder.write(closed_mscs_file, {{"closed", closed}});
        } catch (const std::exception& error) {
          *outcome = refusal(
              fmt::format("that is done, but would not survive a restart: {}", error.what()));
        }
      },
      [respond, outcome] { respond(*outcome); });
}

/// These three give the reason if they refuse.
std::optional<std::string> close_msc(Gs& gs, Msc& msc, const Words& /*arguments*/) {
  auto obstacle = obstacle_to_closing(gs, msc);
  if (!obstacle) msc.closed = true;
  return obstacle;
}

std::optional<std::string> start_msc_drain(Gs& gs, Msc& msc, const Words& arguments) {
  OptionReader options(arguments, 1);
  const bool is_running = msc.drain && msc.drain->phase() != MscDrain::Phase::drained;
  MscDrain::Plan plan = is_running ? msc.drain->plan() : MscDrain::Plan();
  plan.rate = options.number("rate", 1, MscDrain::Plan::highest_rate).value_or(plan.rate);
  plan.phase_one =
      options.value("phase-one", parse_phase_one, duration_forms).value_or(plan.phase_one);
  if (const auto obstacle = obstacle_to_closing(gs, msc)) options.refuse(*obstacle);
  if (!options.fault) gs.drain(msc, plan);
  return options.fault;
}

std::optional<std::string> resume_msc(Gs& /*gs*/, Msc& msc, const Words& /*arguments*/) {
  if (!msc.listed) return "it is no longer in the file; put it back, and reload";
  if (msc.settings.drained) return "the file gives it drained = true; take that out, and reload";
  msc.closed = false;
  msc.drain.reset();
  return std::nullopt;
}

}  // namespace

void add_gs_commands(CommandTable& table, const NodeView& node) {
  if (gs_of(node) != nullptr) restore_closed_mscs(node);
  table.define("MSC", [node] {
    Words names;
    for (const Msc* msc : mscs_of(node)) names.push_back(msc->settings.name);
    return names;
  });
  for (const char* parameter : {"RATE", "DURATION"}) table.define_free(parameter);
  table.add("show mscs", "The MSCs on Gs, and how many subscribers each has here",
            [node](const Words&) {
              Json rows = Json::array();
              for (const Msc* msc : mscs_of(node)) rows.push_back(msc_row(node, *msc));
              return rows;
            });
  table.add("show mscs MSC", "One MSC, with the progress or the report of its drain",
            [node](const Words& arguments) {
              return msc_details(node, *gs_of(node)->mscs().find(arguments[0]));
            });
  const auto add = [&](std::string_view rest, std::string help, decltype(&close_msc) act) {
    table.add(fmt::format("msc MSC {}", rest), std::move(help),
              [node, act, verb = rest.substr(0, rest.find(' '))](const Words& arguments,
                                                                 const Respond& respond) {
                Gs& gs = *gs_of(node);
                Msc& msc = *gs.mscs().find(arguments[0]);
                if (const auto fault = act(gs, msc, arguments)) return respond(refusal(*fault));
                spdlog::info("MSC {}: {}", wire::printable(arguments[0]), verb);
                store_closed_mscs(node, msc, respond);
              });
  };
  add("close", "Give it no new subscribers, and move its own as they update", close_msc);
  add("drain [rate RATE] [phase-one DURATION]",
      "Close it, and after phase one tell the rest to attach to another", start_msc_drain);
  add("resume", "End its drain, so that it gets new subscribers again", resume_msc);
}

}  // namespace flexgsn::app
