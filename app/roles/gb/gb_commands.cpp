#include "app/roles/gb/gb_commands.hpp"

#include <spdlog/spdlog.h>

#include "app/cli/explain/gb_verdict.hpp"
#include "drivers/loop/clock.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

using controlplane::Cell;
using controlplane::Circuit;
using controlplane::GbProxy;
using controlplane::Nse;
using MemberLink = controlplane::MemberFront::Link;

const MemberLink* link_of(const NodeView& node, size_t member) {
  return node.control.roles().gb_proxy()->members().link(node.setup.slots.members[member]);
}

/// A copy of what the lists show of an NSE.
struct NseRow {
  struct Vc {
    controlplane::CircuitSpec spec;
    Circuit::State state;
    std::optional<dataplane::Duration> round_trip;
  };

  NseRow(const Nse& nse, std::optional<std::string> member_name, size_t cell_count,
         wire::bssgp::Features common)
      : member(std::move(member_name)),
        nsei(nse.nsei()),
        dialect(nse.dialect()),
        up(nse.up()),
        cells(cell_count),
        features(common) {
    for (const Circuit& each : nse.circuits())
      circuits.push_back({each.spec(), each.state(), each.round_trip()});
  }

  [[nodiscard]] Json identity() const {
    return {
        {"peer", member ? "member" : "bss"}, {"member", or_null(member)}, {"nsei", or_null(nsei)}};
  }

  std::optional<std::string> member;
  std::optional<wire::Nsei> nsei;
  config::NsDialect dialect;
  bool up;
  size_t cells;
  wire::bssgp::Features features;
  std::vector<Vc> circuits;
};

std::vector<NseRow> nse_rows(const NodeView& node) {
  std::vector<NseRow> rows;
  if (node.control.roles().bsses() == nullptr) return rows;
  for (size_t index = 0; node.setup.config->gb_proxy && index < node.setup.config->members.size();
       ++index) {
    const MemberLink* link = link_of(node, index);
    if (link == nullptr) continue;
    rows.emplace_back(link->nse, node.setup.config->members[index].name, link->announcer.cells_up(),
                      link->announcer.features());
  }
  const controlplane::BssFront& bsses = *node.control.roles().bsses();
  for (const auto& [id, nse] : bsses.service().nses()) {
    const auto up = std::ranges::count(bsses.cells().cells_of(id), Cell::State::unblocked,
                                       [](const auto& each) { return each.second->state; });
    rows.emplace_back(nse, std::nullopt, static_cast<size_t>(up), bsses.bvcs().features(id));
  }
  return rows;
}

/// The members first, as they are configured.
std::vector<NseRow> in_order(std::vector<NseRow> rows) {
  std::ranges::stable_sort(rows, {},
                           [](const NseRow& row) { return std::pair(!row.member, row.nsei); });
  return rows;
}

Json nses(const std::vector<NseRow>& rows) {
  Json all = Json::array();
  for (const NseRow& row : in_order(rows)) {
    Json features = Json::array();
    for (size_t bit = 0; bit < wire::bssgp::feature_names.size(); ++bit) {
      if ((row.features >> bit & 1) != 0) features.push_back(wire::bssgp::feature_names[bit]);
    }
    all.emplace_back(row.identity())
        .update({{"address", row.circuits.empty()
                                 ? Json()
                                 : Json(to_string(row.circuits.front().spec.path.remote))},
                 {"dialect", to_string(row.dialect)},
                 {"state", row.up ? "up" : "down"},
                 {"ns_vcs", row.circuits.size()},
                 {"ns_vcs_up",
                  std::ranges::count(row.circuits, Circuit::State::unblocked, &NseRow::Vc::state)},
                 {"cells_up", row.cells},
                 {"features", features}});
  }
  return all;
}

Json ns_vcs(const std::vector<NseRow>& rows) {
  Json all = Json::array();
  for (const NseRow& row : in_order(rows)) {
    for (const auto& [spec, state, round_trip] : row.circuits) {
      all.emplace_back(row.identity())
          .update(
              {{"nsvci", row.dialect == config::NsDialect::ipaccess ? Json(spec.nsvci) : Json()},
               {"local", to_string(spec.path.local)},
               {"remote", to_string(spec.path.remote)},
               {"state", to_string(state)},
               {"signalling_weight", spec.signalling_weight},
               {"data_weight", spec.data_weight},
               {"round_trip_us",
                round_trip ? Json(*round_trip / std::chrono::microseconds(1)) : Json()}});
    }
  }
  return all;
}

Json capacity(const std::optional<wire::bssgp::FlowControl>& flow) {
  return {{"bucket_octets", flow ? Json(flow->bucket_size * flow->unit()) : Json()},
          {"leak_bits_per_second", flow ? Json(flow->leak_rate * flow->unit()) : Json()}};
}

struct CellRow {
  CellRow(const controlplane::BssFront& bsses, const Cell& of)
      : cell(of), nsei(bsses.service().nses().at(of.nse).nsei()) {}

  [[nodiscard]] Json fields() const {
    Json json{{"bvci", cell.bvci},
              {"cell", to_string(cell.id)},
              {"nsei", or_null(nsei)},
              {"bss_bvci", cell.bss_bvci},
              {"state", to_string(cell.state)}};
    json.update(capacity(cell.flow));
    return json;
  }

  Cell cell;
  std::optional<wire::Nsei> nsei;
};

Rendering cells(const controlplane::BssFront* bsses) {
  std::vector<CellRow> rows;
  for (wire::Bvci last = 0;
       const Cell* cell = bsses != nullptr ? bsses->cells().next(last) : nullptr;
       last = cell->bvci) {
    rows.emplace_back(*bsses, *cell);
  }
  return [copy = std::move(rows)] {
    Json all = Json::array();
    for (const CellRow& row : copy) all.push_back(row.fields());
    return all;
  };
}

Outcome cell_detail(const NodeView& node, const std::string& word) {
  const GbProxy& proxy = *node.control.roles().gb_proxy();
  const auto bvci = wire::parse_number(word, UINT16_MAX);
  const Cell* cell = bvci ? proxy.bsses().cells().find(static_cast<wire::Bvci>(*bvci)) : nullptr;
  if (cell == nullptr)
    return refusal(fmt::format("no cell has BVCI {}; show cells lists them", wire::quote(word)));
  Json detail = CellRow(proxy.bsses(), *cell).fields();
  Json& shares = detail["members"] = Json::array();
  for (size_t index = 0; index < node.setup.config->members.size(); ++index) {
    const MemberLink* link = link_of(node, index);
    if (link == nullptr || !link->serves(*cell)) continue;
    const bool up = link->announcer.is_up(cell->bvci);
    shares
        .emplace_back(
            Json{{"member", node.setup.config->members[index].name}, {"state", up ? "up" : "down"}})
        .update(capacity(up && cell->flow ? std::optional(link->share_of(*cell)) : std::nullopt));
  }
  return detail;
}

/// Whether some area of the member has nobody left to take new mobiles.
bool leaves_nobody(const NodeView& node, size_t member) {
  const auto is_open = [&](uint16_t each) {
    return node.fast_path.role_state().gb->selector.state(node.setup.slots.members[each]) >=
           dataplane::MemberState::unfit;
  };
  return std::ranges::any_of(node.fast_path.tables().gb.scopes,
                             [&](const dataplane::Scope& scope) {
                               return scope.members.size() > 1 &&
                                      scope.has(static_cast<uint16_t>(member)) &&
                                      std::ranges::none_of(scope.members, is_open);
                             }) ||
         std::ranges::none_of(node.fast_path.tables().pool.members, is_open,
                              &dataplane::Member::index);
}

Outcome explain_tlli(const NodeView& node, const Words& arguments) {
  const auto value = wire::parse_temporary_identity(arguments[0]);
  if (!value)
    return refusal(
        fmt::format("cannot read {}; write it like 0xc0041234", wire::quote(arguments[0])));
  const auto rai = arguments.size() > 1 ? wire::Rai::parse(arguments[1]) : std::nullopt;
  if (arguments.size() > 1 && !rai)
    return refusal(
        fmt::format("cannot read {}; write it like 001-01-1-1", wire::quote(arguments[1])));
  return gb_verdict(*node.setup.config, node.fast_path.tables(),
                    node.fast_path.role_state().gb->selector, rai, {*value},
                    dataplane::Priority::no_frame, drivers::now());
}

}  // namespace

void close_at_proxy(const NodeView& node, const std::string& name, bool drained,
                    const Respond& respond) {
  if (node.control.roles().gb_proxy() == nullptr)
    return respond(
        refusal("this node has no [gb_proxy] or [sgsn]; give the command to one that has"));
  if (link_of(node, node.member_index(name)) == nullptr) {
    return respond(refusal(fmt::format("member {} has no \"gb\", so it gets no mobiles from here",
                                       wire::quote(name))));
  }
  node.gb_keeper->store_drained(name, drained, [=](const GbKeeper::Stored& stored) {
    if (!stored) return respond(refusal(stored.error()));
    node.control.roles().gb_proxy()->members().set_draining(*stored);
    spdlog::info("member {}: {}", name, drained ? "draining" : "resumed");
    Words warnings;
    if (drained && leaves_nobody(node, node.member_index(name))) {
      warnings.emplace_back(
          "no member of its pool is left to take new mobiles; they are dropped as no_member");
    }
    respond(Json{{"member", name}, {"draining", drained}, {"warnings", warnings}});
  });
}

Json gb_member(const NodeView& node, size_t index) {
  const GbProxy* proxy = node.control.roles().gb_proxy();
  if (proxy == nullptr) return Json::object();
  constexpr std::array<std::string_view, 4> states{"down", "resetting", "joining", "up"};
  const config::Member& member = node.setup.config->members[index];
  const MemberLink* link = link_of(node, index);
  Json fields{
      {"gb_state", link != nullptr ? Json(states[wire::code(link->announcer.progress())]) : Json()},
      {"draining", proxy->members().draining().contains(member.name)},
      {"cannot_serve", link != nullptr && link->is_unfit()},
      {"weight", member.weight}};
  fields.update(node.statistics.gb_member(node.setup.slots.members[index]));
  return fields;
}

void add_gb_commands(CommandTable& table, const NodeView& node) {
  const auto add = [&](std::string_view syntax, std::string help, CommandTable::Handler handler) {
    table.add(
        syntax, std::move(help),
        [node, act = std::move(handler)](const Words& arguments, const Respond& respond) {
          if (node.control.roles().gb_proxy() == nullptr)
            return respond(refusal("this node has no [gb_proxy]; give the command to the proxy"));
          act(arguments, respond);
        });
  };
  for (const char* parameter : {"BVCI", "RAI", "TLLI"}) table.define_free(parameter);

  table.add_large("show nses", "The Gb links to members and BSSs",
                  [node](const Words&) { return [rows = nse_rows(node)] { return nses(rows); }; });
  table.add_large("show ns-vcs", "The NS-VCs of those links", [node](const Words&) {
    return [rows = nse_rows(node)] { return ns_vcs(rows); };
  });
  table.add_large("show cells", "Each cell's BSS, BVCIs, state and capacity",
                  [node](const Words&) { return cells(node.control.roles().bsses()); });
  add("show cells BVCI", "One cell, with each member's share of it",
      [node](const Words& arguments, const Respond& respond) {
        respond(cell_detail(node, arguments[0]));
      });
  for (const char* syntax : {"explain tlli TLLI", "explain tlli TLLI rai RAI"}) {
    add(syntax, "Where a mobile's frames go now, and why",
        [node](const Words& arguments, const Respond& respond) {
          respond(explain_tlli(node, arguments));
        });
  }
}

}  // namespace flexgsn::app
