#include "app/cli/drain/taker_checks.hpp"

#include <set>
#include <thread>

#include <fmt/format.h>

#include "app/cli/drain/progress.hpp"

namespace flexgsn::app {
namespace {

/// The word for a kind of gateway in commands, and an address.
using GatewayName = std::pair<std::string, std::string>;

/// An Echo Request that a taker has been told to send.
struct Probe {
  size_t taker;
  GatewayName gateway;
  /// It needs one of these.
  Words addresses;
};

Json answer_of(PoolClient& pool, size_t member, const Words& words) {
  const Outcome outcome = pool.ask(member, words);
  if (outcome) return *outcome;
  throw Refused({fmt::format("{}: {}", pool.name(member), fmt::join(outcome.error(), "; "))});
}

void require_room(const PoolClient& pool, const std::vector<PoolClient::Member>& survey,
                  const Gifts& gifts, const std::vector<size_t>& takers) {
  PoolClient::Load needed;
  for (const auto& [giver, count] : gifts) {
    needed.subscribers += count;
    needed.pdp_contexts +=
        survey[giver].pdp_contexts * count / std::max<uint64_t>(survey[giver].attached, 1);
  }
  Words names;
  PoolClient::Load room;
  for (const size_t taker : takers) {
    if (!survey[taker].room) return;
    names.push_back(pool.name(taker));
    room.subscribers += survey[taker].room->subscribers;
    room.pdp_contexts += survey[taker].room->pdp_contexts;
  }
  const auto require = [&](uint64_t PoolClient::Load::*kind, const char* what, const char* key) {
    if (needed.*kind <= room.*kind) return;
    throw Refused(
        {fmt::format("{} {} are to move, but there is room for {} at {}; raise capacity.{} there, "
                     "or open another member",
                     needed.*kind, what, room.*kind, fmt::join(names, ", "), key)});
  };
  require(&PoolClient::Load::subscribers, "subscribers", "subscribers");
  require(&PoolClient::Load::pdp_contexts, "PDP contexts", "pdp_contexts");
}

/// A job waits while one is down for its own member, so that is only a warning.
std::set<GatewayName> gateways_of(PoolClient& pool, const Gifts& gifts) {
  std::set<GatewayName> gateways;
  for (const auto& [giver, count] : gifts) {
    for (const std::string kind : {"ggsn", "sgw"}) {
      for (const Json& row : answer_of(pool, giver, {"show", kind + "s"})) {
        if (row.at("pdp_contexts") == 0) continue;
        if (row.at("state") != "down") {
          gateways.emplace(kind, row.at("address"));
        } else {
          print_warning(
              fmt::format("{} has no path to {}, so the job will wait for that; with --force it "
                          "loses the contexts there",
                          pool.name(giver), row.at("address").get<std::string>()));
        }
      }
    }
  }
  return gateways;
}

/// None while the answer is still to come. A gateway that has answered and has no contexts is not
/// listed.
std::optional<bool> has_answered(const Probe& probe, const Json& rows) {
  std::optional<bool> result = false;
  for (const std::string& address : probe.addresses) {
    const auto row = std::find_if(rows.begin(), rows.end(),
                                  [&](const Json& each) { return each.at("address") == address; });
    if (row != rows.end() && row->at("probing") == true) {
      result.reset();
    } else if (row == rows.end() || row->at("state") != "down") {
      return true;
    }
  }
  return result;
}

void require_paths(PoolClient& pool, const std::vector<PoolClient::Member>& survey,
                   const Gifts& gifts, const std::vector<size_t>& takers) {
  std::vector<Probe> probes;
  for (const GatewayName& gateway : gateways_of(pool, gifts)) {
    for (const size_t taker : takers) {
      // One that tells no room is of a release that cannot probe either.
      if (!survey[taker].room) continue;
      probes.push_back(
          {taker, gateway,
           answer_of(pool, taker, {"probe", gateway.first, gateway.second}).at("probing")});
    }
  }
  for (const Probe& probe : probes) {
    const Words list{"show", probe.gateway.first + "s"};
    std::optional<bool> result;
    while (!(result = has_answered(probe, answer_of(pool, probe.taker, list))))
      std::this_thread::sleep_for(watch_interval / 10);
    if (*result) continue;
    throw Refused({fmt::format(
        "{} has no path to the gateway {}, so the PDP contexts there would be lost; {}",
        pool.name(probe.taker), probe.gateway.second,
        probe.addresses.empty() ? "add it to its allow"
                                : "it gets no answer to Echo, so see to its routes")});
  }
}

}  // namespace

std::vector<size_t> fit_takers(const PoolClient& pool,
                               const std::vector<PoolClient::Member>& survey,
                               std::vector<size_t> takers) {
  Words reasons;
  std::erase_if(takers, [&](size_t taker) {
    if (survey[taker].obstacle.empty()) return false;
    reasons.push_back(
        fmt::format("{} cannot serve new mobiles: {}", pool.name(taker), survey[taker].obstacle));
    return true;
  });
  if (takers.empty() && !reasons.empty()) throw Refused(reasons);
  for (const std::string& reason : reasons) print_warning(reason);
  return takers;
}

void require_room_and_paths(PoolClient& pool, const std::vector<PoolClient::Member>& survey,
                            const Gifts& gifts, const std::vector<size_t>& takers) {
  for (const size_t taker : takers) {
    if (!survey[taker].room)
      print_warning(pool.name(taker) +
                    " runs an earlier release, so its room and paths are not "
                    "checked, and all that it acknowledges counts as moved");
  }
  require_room(pool, survey, gifts, takers);
  require_paths(pool, survey, gifts, takers);
}

}  // namespace flexgsn::app
