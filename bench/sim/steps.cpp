#include "sim/steps.hpp"

#include <numeric>
#include <random>

#include "app/cli/shell.hpp"
#include "app/cli/subcommands.hpp"
#include "drivers/pcap/capture.hpp"
#include "sim/iu_steps.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::sim {
namespace {

using app::Json;

[[noreturn]] void refuse_step() {
  throw app::UsageError(
      "a step is attach, activate [APN], modify, negotiate, ping IPV4 [COUNT [SIZE]] with a size "
      "of 28 to "
      "1500, update, move [CELL], deactivate, detach, imsi-detach, imsi-attach, release, "
      "chatter IPV4 SECONDS, page, start STEP, status, rnc, capture, send or stop");
}

template <typename Part>
Part& needed(Part* part, const char* option) {
  if (part == nullptr) throw app::UsageError(std::string("this step needs ") + option);
  return *part;
}

Task task_in(const app::Words& words) {
  constexpr std::array<std::string_view, 12> names{
      "attach",     "activate",  "ping",   "update",      "move",        "detach",
      "deactivate", "negotiate", "modify", "imsi-detach", "imsi-attach", "release"};
  const auto* name = std::ranges::find(names, words.empty() ? "" : words[0]);
  Task task{static_cast<Task::Kind>(name - names.begin())};
  bool sound = name != names.end() && words.size() == 1;
  if (task.kind == Task::Kind::activate && words.size() == 2) {
    task.apn = words[1];
    sound = wire::parse_apn(task.apn).has_value();
  } else if (task.kind == Task::Kind::move && words.size() == 2) {
    task.cell = wire::parse_number(words[1], UINT16_MAX);
    sound = task.cell.has_value();
  } else if (task.kind == Task::Kind::ping) {
    const auto target = wire::IpAddress::parse(words.size() > 1 ? words[1] : "");
    task.target = target.value_or(task.target);
    if (words.size() > 2) task.count = wire::parse_number(words[2], UINT32_MAX).value_or(0);
    if (words.size() > 3)
      task.size = wire::parse_number(words[3], Sndcp::max_packet_size).value_or(0);
    sound = target && target->is_ipv4() && task.count != 0 && task.size >= smallest_ping &&
            words.size() <= 4;
  }
  if (sound) return task;
  refuse_step();
}

Json tally_of(const Cast& cast) {
  const Crowd& crowd = *cast.crowd;
  std::map<wire::Nri, size_t> counts;
  size_t contexts = 0;
  size_t contexts_lost = 0;
  size_t imsi_attached = 0;
  for (const Mobile& mobile : crowd.mobiles()) {
    contexts_lost += mobile.contexts_lost();
    if (mobile.address()) ++contexts;
    if (mobile.is_imsi_attached()) ++imsi_attached;
    if (mobile.ptmsi()) ++counts[mobile.ptmsi()->nri(cast.nri_length)];
  }
  Json by_nri = Json::object();
  for (const auto& [nri, count] : counts) by_nri[std::to_string(nri)] = count;
  const Crowd::Tally& tally = crowd.tally();
  Json line{{"succeeded", tally.succeeded},
            {"failed", tally.failed},
            {"failures", tally.failures},
            {"repeats", tally.repeats},
            {"attached_by_nri", by_nri},
            {"pdp_contexts", contexts},
            {"pdp_contexts_lost", contexts_lost},
            {"pings_sent", crowd.count(Mobile::Event::ping_sent)},
            {"pings_answered", crowd.count(Mobile::Event::ping_answered)},
            {"disturbances", crowd.disturbances()}};
  if (cast.mscs != nullptr) line["imsi_attached"] = imsi_attached;
  add_signalling_status(cast, line);
  return line;
}

/// A task that `start` has begun ends first.
Step mobile_step(std::function<void(Crowd&)> start, bool waits = true) {
  return [begin = std::move(start), waits](const Cast& cast) {
    Crowd& crowd = needed(cast.crowd, "mobiles, which bss has");
    cast.host.run_until([&] { return crowd.idle(); });
    begin(crowd);
    cast.host.run_until([&] { return !waits || crowd.idle(); });
    return tally_of(cast);
  };
}

/// It ends when the GGSN has had as many packets back, or with `--timeout`.
Json ping_from_the_ggsn(const Cast& cast) {
  constexpr auto server = wire::IpAddress::ipv4(0xC000'0201);
  constexpr uint64_t window = 32;
  const Crowd& crowd = needed(cast.crowd, "mobiles, which bss has");
  Ggsn& ggsn = needed(cast.ggsn, "--ggsn");
  const uint64_t before = ggsn.status().others;
  const auto answered = [&] { return ggsn.status().others - before; };
  uint64_t sent = 0;
  for (const Mobile& mobile : crowd.mobiles()) {
    if (!mobile.address()) continue;
    if (!cast.host.run_until([&] { return sent < answered() + window; }, cast.timeout)) break;
    ggsn.ping(server, *mobile.address(), Task().size);
    ++sent;
  }
  cast.host.run_until([&] { return answered() >= sent; }, cast.timeout);
  Json line = tally_of(cast);
  line.update({{"succeeded", answered()},
               {"failed", crowd.mobiles().size() - std::min(sent, answered())},
               {"failures", Json::object()},
               {"repeats", 0}});
  return line;
}

struct CaptureOrder {
  bool uplink = false;
  std::string path;
  size_t least_size = 496;
  size_t most_size = least_size;
  /// With 0, two for each mobile.
  size_t packets = 0;
};

/// The mobiles take turns, in no order that a cache could profit from.
Json write_capture(const Cast& cast, const CaptureOrder& order) {
  constexpr auto server = wire::IpAddress::ipv4(0xC000'0201);
  Crowd& crowd = needed(cast.crowd, "mobiles, which bss has");
  Ggsn* ggsn = order.uplink ? nullptr : &needed(cast.ggsn, "--ggsn");
  std::vector<Mobile*> mobiles;
  for (size_t number = 0; number < crowd.mobiles().size(); ++number) {
    if (crowd.mobile(number).address() && !crowd.mobile(number).on_iu())
      mobiles.push_back(&crowd.mobile(number));
  }
  if (mobiles.empty())
    throw app::UsageError("no mobile has a PDP context in a 2G cell; attach and activate first");
  std::mt19937_64 chance(mobiles.size());
  std::ranges::shuffle(mobiles, chance);
  std::uniform_int_distribution sizes(order.least_size, order.most_size);
  drivers::CaptureWriter file(order.path);
  size_t frames = 0;
  const auto write = [&](const NsPath& way, Bytes datagram) {
    file.write(dataplane::Instant(std::chrono::microseconds(frames++)),
               cast.framing.frame_of(way, datagram));
  };
  cast.host.record(write, [&] {
    for (size_t turn = 0; turn < (order.packets != 0 ? order.packets : 2 * mobiles.size());
         ++turn) {
      Mobile& mobile = *mobiles[turn % mobiles.size()];
      const size_t size = sizes(chance);
      order.uplink ? mobile.send_as_load(server, size)
                   : ggsn->ping(server, *mobile.address(), size);
    }
  });
  file.finish();
  return {{"frames", frames}};
}

Step capture_step(const app::Words& words) {
  constexpr uint32_t most_packets = 1'000'000;
  constexpr const char* usage =
      "write capture {uplink | downlink} FILE [SIZE [PACKETS]], with a size of 28 to 1500 or a "
      "range such as 40-1500, and up to 1000000 packets";
  if (words.size() < 3 || words.size() > 5 || (words[1] != "uplink" && words[1] != "downlink"))
    throw app::UsageError(usage);
  CaptureOrder order{words[1] == "uplink", words[2]};
  if (words.size() > 3) {
    const auto size_in = [](std::string_view text) {
      return wire::parse_number(text, Sndcp::max_packet_size).value_or(0);
    };
    const size_t dash = words[3].find('-');
    order.least_size = size_in(words[3].substr(0, dash));
    order.most_size = size_in(words[3].substr(dash != std::string::npos ? dash + 1 : 0));
  }
  if (words.size() > 4) order.packets = wire::parse_number(words[4], most_packets).value_or(0);
  if (order.least_size < smallest_ping || order.most_size < order.least_size ||
      (words.size() > 4 && order.packets == 0))
    throw app::UsageError(usage);
  return [=](const Cast& cast) { return write_capture(cast, order); };
}

Json end_of_flood(const Cast& cast, const Flood& flood) {
  cast.host.run_until([&] { return flood.over(); });
  const Flood::Outcome outcome = flood.outcome();
  const double seconds = std::chrono::duration<double>(outcome.length).count();
  const auto rate = [&](uint64_t count) {
    return seconds > 0 ? std::llround(static_cast<double>(count) / seconds) : 0;
  };
  const auto microseconds = [](Flood::Duration time) {
    return std::chrono::duration<double, std::micro>(time).count();
  };
  const auto& latency = outcome.latency;
  return {{"offered", outcome.offered},
          {"sent", outcome.sent},
          {"received", outcome.received},
          {"offered_per_second", rate(outcome.offered)},
          {"received_per_second", rate(outcome.received_in_time)},
          {"latency_us", latency ? Json{{"median", microseconds(latency->median)},
                                        {"percentile_99", microseconds(latency->percentile_99)},
                                        {"most", microseconds(latency->most)}}
                                 : Json()}};
}

Step send_step(const app::Words& words) {
  constexpr const char* usage =
      "write send FILE {RATE | max} [MILLISECONDS | once], with whole numbers above 0";
  if (words.size() < 3 || words.size() > 4) throw app::UsageError(usage);
  const auto rate = wire::parse_number(words[2], 1'000'000'000);
  const auto length = words.size() == 4 ? wire::parse_number(words[3], 86'400'000) : std::nullopt;
  const bool once = words.back() == "once" && words.size() == 4;
  if ((rate.value_or(0) == 0 && words[2] != "max") ||
      (words.size() == 4 && length.value_or(0) == 0 && !once))
    throw app::UsageError(usage);
  return [=](const Cast& cast) {
    DpdkPort& port = needed(cast.port, "--device");
    Flood::Plan plan{rate.value_or(0)};
    if (length) plan.length = std::chrono::milliseconds(*length);
    once ? port.send_once(words[1], plan) : port.start_flood(words[1], plan);
    return length || once ? end_of_flood(cast, *port.flood()) : Json::object();
  };
}

}  // namespace

Step step_in(const std::vector<std::string>& words) {
  if (words.empty()) refuse_step();
  if (words[0] == "capture") return capture_step(words);
  if (words[0] == "send") return send_step(words);
  if (words == app::Words{"stop"}) {
    return [](const Cast& cast) {
      Flood& flood = needed(needed(cast.port, "--device").flood(), "a send before it");
      flood.stop(drivers::now());
      return end_of_flood(cast, flood);
    };
  }
  if (words[0] == "rnc") return rnc_step_in(words);
  if (words[0] == "start") {
    return mobile_step(
        [task = task_in({words.begin() + 1, words.end()})](Crowd& crowd) { crowd.start(task); },
        false);
  }
  if (words == app::Words{"page"}) return ping_from_the_ggsn;
  if (words == app::Words{"status"}) return mobile_step([](Crowd&) {});
  if (words.size() == 3 && words[0] == "chatter") {
    const auto target = wire::IpAddress::parse(words[1]);
    const auto seconds = wire::parse_number(words[2], UINT16_MAX);
    if (!target || !target->is_ipv4() || !seconds) refuse_step();
    return mobile_step(
        [=](Crowd& crowd) { crowd.chatter(*target, std::chrono::seconds(*seconds)); });
  }
  return mobile_step([task = task_in(words)](Crowd& crowd) { crowd.start(task); });
}

}  // namespace flexgsn::sim
