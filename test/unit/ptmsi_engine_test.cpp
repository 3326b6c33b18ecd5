// P-TMSIs.
#include "controlplane/sgsn/subscriber/ptmsi_engine.hpp"

#include "unit/random.hpp"

namespace flexgsn::test {
namespace {

using namespace std::chrono_literals;
using controlplane::PtmsiEngine;

struct Disk final : controlplane::HostIo {
  controlplane::PtmsiRecord record;

  [[nodiscard]] wire::security::Block seed() override { return {}; }
  [[nodiscard]] std::chrono::system_clock::time_point wall_time() const override { return {}; }
  [[nodiscard]] controlplane::PtmsiRecord ptmsi_record() const override { return record; }
  void store(controlplane::PtmsiRecord given) override { record = std::move(given); }
  void look_up(const wire::dns::Question& /*question*/) override {}
  void connect_to_hlr() override {}
  void send_to_hlr(wire::Bytes /*octets*/) override {}
};

RC_GTEST_PROP(TakenSet, FindsTheNextWordThatIsNotFull, ()) {
  const uint32_t words = 1 + below(130);
  controlplane::TakenSet set(words * 64);
  for (uint32_t number = 0; number < words * 64; ++number) set.set(number, true);
  std::set<uint32_t> open;
  for (unsigned left = below(4); left > 0; --left)
    set.set(*open.insert(below(words)).first * 64 + below(64), false);
  const uint32_t from = below(words);
  const auto next = open.lower_bound(from) != open.end() ? open.lower_bound(from) : open.begin();
  RC_ASSERT(set.next_open_word(from).value_or(words) == (open.empty() ? words : *next));
}

RC_GTEST_PROP(Ptmsis, CarryTheirNriAndNeverComeAgainAcrossReleasesAndRestarts, ()) {
  // Short NRIs make large spaces, which are slow under ASan.
  const unsigned length = 10 - below(one_in(16) ? 11 : 5);
  const auto nri = static_cast<wire::Nri>(below(1U << length));
  const controlplane::Timers timers({});
  controlplane::Random random({});
  Disk disk;
  std::ranges::copy(random_octets(16), disk.record.key.begin());
  std::set<uint32_t> given;
  for (unsigned runs = 1 + below(3); runs > 0; --runs) {
    PtmsiEngine engine(timers, random, disk);
    engine.reuse_delay = 1h;
    for (unsigned left = below(80); left > 0; --left) {
      const PtmsiEngine::Lease lease = engine.allocate(engine.space(length, nri));
      const uint32_t value = lease.ptmsi.value;
      RC_ASSERT((value >> 30) == 3U && (value >> 26 & 15) != 15U && lease.signature < 0xFF'FFFFU);
      RC_ASSERT((value >> (24 - length) & ((1U << length) - 1)) == nri);
      RC_ASSERT(given.insert(value).second);
      if (left % 2 == 0) engine.release(lease);
    }
  }
}

TEST(Ptmsis, OfTheOffloadSliceAreDividedAmongMembersWithDifferentKeys) {
  constexpr uint32_t members = 7;
  const controlplane::Timers timers({});
  controlplane::Random random({});
  std::set<uint32_t> given;
  size_t count = 0;
  for (uint32_t part = 0; part < members; ++part) {
    Disk disk;
    disk.record.key = random.block();
    PtmsiEngine engine(timers, random, disk);
    const auto space = engine.offload_space(10, 1023, part, members);
    for (; const PtmsiEngine::Lease lease = engine.allocate(space); ++count) {
      ASSERT_TRUE(controlplane::is_offload_identity(lease.ptmsi) && lease.ptmsi.nri(10) == 1023);
      given.insert(lease.ptmsi.value);
    }
  }
  EXPECT_EQ(count, 65535 / members * members);
  EXPECT_EQ(given.size(), count);
  EXPECT_FALSE(given.contains(UINT32_MAX));
}

TEST(Ptmsis, FillTheirWholeSpaceInNoOrderAndComeBackOnlyAfterTheDelay) {
  constexpr size_t size = size_t{15} << 16;
  controlplane::Timers timers({});
  controlplane::Random random({});
  Disk disk;
  PtmsiEngine engine(timers, random, disk);
  engine.reuse_delay = 1h;
  const auto space = engine.space(10, 1023);
  std::vector<bool> given(size);
  size_t count = 0, rises = 0;
  PtmsiEngine::Lease last;
  while (const PtmsiEngine::Lease lease = engine.allocate(space)) {
    const uint32_t value = lease.ptmsi.value;
    const size_t rest = (value >> 24 & 0x3F) << 14 | (value & 0x3FFF);
    count += given.at(rest) ? 0U : 1U;
    given[rest] = true;
    rises += value > std::exchange(last, lease).ptmsi.value ? 1U : 0U;
  }
  EXPECT_EQ(count, size);
  EXPECT_NEAR(static_cast<double>(rises) / size, 0.5, 0.005);
  engine.release(last);
  timers.advance(timers.now() + 59min);
  EXPECT_FALSE(engine.allocate(space));
  timers.advance(timers.now() + 1min);
  EXPECT_EQ(engine.allocate(space).ptmsi, last.ptmsi);
}

}  // namespace
}  // namespace flexgsn::test
