// Offload: its pace, what it reads, and whole drains on virtual time.
#include <filesystem>
#include <fstream>

#include <fmt/format.h>

#include "app/command/times.hpp"
#include "controlplane/sgsn/offload/rule.hpp"
#include "drivers/state/drain_file.hpp"
#include "sim/virtual_drain.hpp"
#include "unit/random.hpp"
#include "wire/gb/redirection.hpp"
#include "wire/nas/gmm.hpp"

namespace flexgsn::test {
namespace {

using namespace std::chrono_literals;

RC_GTEST_PROP(Pacer, NeverPassesItsLimitInAnySecondAndNeverStops, ()) {
  const uint32_t limit = 1 + below(40);
  controlplane::Timers timers({});
  controlplane::Pacer pacer(timers, limit);
  std::vector<controlplane::Instant> admitted;
  for (unsigned left = below(60); left > 0; --left) {
    timers.advance(timers.now() + one_of<controlplane::Duration>({1ms, 300ms, 1s, 13s}));
    for (unsigned asking = below(50); asking > 0; --asking) {
      if (pacer.admit()) admitted.push_back(timers.now());
      left % 16 == 0 ? pacer.note_overdue() : pacer.note_taken();
    }
    pacer.adapt();
    RC_ASSERT(pacer.pace() >= 1U && pacer.pace() <= limit);
  }
  for (size_t at = limit; at < admitted.size(); ++at)
    RC_ASSERT(admitted[at] - admitted[at - limit] >= 1s);
}

RC_GTEST_PROP(GprsTimer, IsRoundedUpToWhatAMobileCanBeTold, ()) {
  const std::chrono::seconds wanted(below(one_in(2) ? 100 : 11161));
  const auto given = wire::gmm::timer_at_least(wanted);
  RC_ASSERT(given >= wanted && wire::gmm::timer_value(*wire::gmm::timer_octet(given)) == given);
  RC_ASSERT(given == wanted || !wire::gmm::timer_octet(wanted));
}

RC_GTEST_PROP(Redirection, ReadsAsItWasWrittenAndTheFlagChangesNothingElse, ()) {
  namespace bssgp = wire::bssgp;
  const Octets frame = random_octets(1 + below(200));
  const bssgp::GroupIdentity group{static_cast<bssgp::GroupIdentity::Kind>(below(2)),
                                   static_cast<uint16_t>(below(65536))};
  const Octets down = hex("00c0000001000020 168203e8") + bssgp::Redirection{group, frame}.encode();
  const auto read =
      bssgp::Redirection::read(bssgp::parse(down, bssgp::Direction::downlink, 2).value());
  RC_ASSERT(read->group == group && std::ranges::equal(read->initial_frame, frame));

  const Octets head = hex("01c0000001000000 088800f1100001010002"),
               tail = hex("0080 0e") + big_endian(frame.size(), 2) + frame;
  const Octets flagged = with_redirect_attempt(bssgp::Pdu(head + tail));
  RC_ASSERT(flagged == head + hex("87000100") + tail);
  RC_ASSERT(with_redirect_attempt(bssgp::Pdu(flagged)) == flagged);
}

RC_GTEST_PROP(ImsiList, MatchesWhatItsEntriesSayHoweverTheFileIsLaidOut, ()) {
  const std::string imsi = fmt::format("00101{:010}", below(UINT32_MAX));
  const size_t at = below(imsi.size());
  std::string other = imsi;
  other[at] = imsi[at] == '9' ? '0' : '9';
  const auto entry = one_of<std::string>({imsi, imsi.substr(0, at + 1) + "*", "*" + imsi.substr(at),
                                          std::string(at, '?') + "[" + imsi[at] + "]*"});
  const auto layout = one_of<std::string>(
      {"{}", "Movers\n\n\"{}\"\n", "name;IMSI\n;\na,b;=\"{}\"\n", "# \"so\n{},1001\n"});
  config::Diagnostics diagnostics;
  const controlplane::ImsiSet set(config::read_imsi_list(fmt::format(fmt::runtime(layout), entry),
                                                         {std::make_shared<std::string>("file")},
                                                         diagnostics));
  RC_ASSERT(diagnostics.lines() == std::vector<std::string>());
  RC_ASSERT(set.contains(*wire::Imsi::parse(imsi)) && !set.contains(*wire::Imsi::parse(other)));
}

RC_GTEST_PROP(Times, ReadAsTheyAreWrittenAndATimeOfDayIsTheNextSuch, ()) {
  const std::chrono::sys_seconds now(std::chrono::seconds(1'000'000'000 + below(1'000'000'000)));
  const std::chrono::seconds wait(1 + below(86399));
  const std::string text = app::time_text(now + wait);
  const std::string delay =
      fmt::format("+{}h{}m{}s", wait / 1h, wait % 1h / 1min, (wait % 1min).count());
  for (const std::string& each : {text, text.substr(text.find('T') + 1), delay})
    RC_ASSERT(app::parse_time(each, now) == now + wait);
}

TEST(Times, RefuseWhatCouldBeMisread) {
  for (const char* text : {"", "0s", "30", "1h30", "30m1h", "1.5h", "-1", "8d", "m", "1 h"})
    EXPECT_FALSE(app::parse_duration(text)) << text;
  for (const char* text : {"", "2", "24:00", "2027-02-30T01:00", "2027-01-01", "01:00+02:00"})
    EXPECT_FALSE(app::parse_time(text, {})) << text;
}

TEST(DrainFile, OfFormat1OpensWholeAndIsWrittenAlike) {
  const std::filesystem::path path = testing::TempDir() + "drain-" + std::to_string(getpid());
  const drivers::StateFolder folder(path);
  std::ofstream(path / "drain.json")
      << R"({"version": 1, "state": "moving", "rate": 50, "start": 10,
      "seconds": 600, "count": 9, "percent": 25, "target_nri": 2, "paused": 30, "began": 20,
      "deadline": 620, "ended": 0, "total": 9, "moved": 1, "reattached": 2, "unreachable": 3,
      "detached": 4, "lost_in_restart": 5, "passed_on": 6, "pdp_contexts_moved": 7,
      "pdp_contexts_lost": 8, "note": "so", "pdp_contexts": 11})";
  using controlplane::WallTime;
  const controlplane::DrainRecord record{controlplane::DrainRecord::State::moving,
                                         {50, WallTime(10s), 600s, 9, 25, 2},
                                         WallTime(30s),
                                         WallTime(20s),
                                         WallTime(620s),
                                         9,
                                         {},
                                         {1, 2, 3, 4, 5, 6, 7, 8},
                                         false,
                                         "so",
                                         11};
  EXPECT_TRUE(drivers::read_drain(folder) == record);
  drivers::write_drain(folder, record);
  EXPECT_TRUE(drivers::read_drain(folder) == record);
  std::filesystem::remove_all(path);
}

/// The release build runs many more seeds. These few are for the sanitizers.
TEST(VirtualDrain, WithFaultsStrandsNobodyAndLeaksNothing) {
  for (uint32_t seed = 1; seed <= 4; ++seed) {
    const auto outcome = sim::run_virtual_drain({.mobiles = 60,
                                                 .rate = 20,
                                                 .seed = seed,
                                                 .fault_percent = 10,
                                                 .unreachable_percent = 5,
                                                 .throttle = seed > 2 ? 2U : 0U,
                                                 .t3312 = 20s,
                                                 .redirect = seed % 2 == 0,
                                                 .s4 = seed % 3 == 1});
    EXPECT_GT(outcome.record.tally.moved, 40U) << seed;
    EXPECT_EQ(outcome.stranded + outcome.served_twice + outcome.left_on_member + outcome.leaked +
                  outcome.misreported(),
              0U)
        << seed;
  }
}

}  // namespace
}  // namespace flexgsn::test
