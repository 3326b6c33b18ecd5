#include "sim/epc_steps.hpp"

#include "app/cli/subcommands.hpp"
#include "drivers/pcap/capture.hpp"
#include "sim/mobile/user_data.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::sim {
namespace {

app::Json epc_status(const EpcCast& cast) {
  const Epc::Tally& tally = cast.epc.tally();
  return {{"attached", tally.attached}, {"succeeded", tally.succeeded},
          {"failed", tally.failed},     {"lost", tally.lost},
          {"repeats", tally.repeats},   {"disturbances", tally.disturbances}};
}

void finish_job(const EpcCast& cast) {
  const auto ended = [&tally = cast.epc.tally()] { return tally.succeeded + tally.failed; };
  for (uint64_t before = ended();
       !cast.host.run_until([&] { return cast.epc.idle(); }, cast.timeout);) {
    if (std::exchange(before, ended()) == ended())
      throw drivers::Failure("the gateway does not answer",
                             "check --sgw and its log, or raise --timeout");
  }
}

void stop_job(const EpcCast& cast) {
  cast.epc.stop();
  finish_job(cast);
}

app::Json write_tunnels(const EpcCast& cast, const std::string& path, size_t size) {
  drivers::CaptureWriter file(path);
  size_t frames = 0;
  const auto write = [&](const NsPath& way, Bytes datagram) {
    file.write(dataplane::Instant(std::chrono::microseconds(frames++)),
               cast.framing.frame_of(way, datagram));
  };
  cast.host.record(write, [&] { cast.epc.send_one_each(size); });
  file.finish();
  return {{"frames", frames}};
}

}  // namespace

EpcStep epc_step_in(const std::vector<std::string>& words) {
  constexpr uint32_t largest_size = 1400;
  constexpr std::array<std::string_view, 5> jobs{"attach", "verify", "detach", "relocate", "churn"};
  const std::string name = words.size() == 1 ? words[0] : "";
  if (name == "status") return epc_status;
  if (name == "stop") {
    return [](const EpcCast& cast) {
      stop_job(cast);
      return epc_status(cast);
    };
  }
  if (const auto* found = std::ranges::find(jobs, name); found != jobs.end()) {
    return [job = static_cast<Epc::Job>(found - jobs.begin())](const EpcCast& cast) {
      stop_job(cast);
      cast.epc.start(job);
      if (job < Epc::Job::relocate) finish_job(cast);
      return epc_status(cast);
    };
  }
  const uint32_t size =
      words.size() == 3 ? wire::parse_number(words[2], largest_size).value_or(0) : 0;
  if (size < smallest_ping || words[0] != "capture")
    throw app::UsageError(
        "a step is attach, verify, detach, relocate, churn, stop, status, or capture FILE SIZE "
        "with a size of 28 to 1400");
  return [=](const EpcCast& cast) { return write_tunnels(cast, words[1], size); };
}

}  // namespace flexgsn::sim
