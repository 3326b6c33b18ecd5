// What members tell each other, what they make of a peer's restart counter, and their shared
// tables.
#include <map>

#include "controlplane/gtp/recovery.hpp"
#include "controlplane/runtime/shares.hpp"
#include "dataplane/sgsn/tlli_map.hpp"
#include "unit/random.hpp"
#include "wire/gtp/pool_notice.hpp"

namespace flexgsn::test {
namespace {

RC_GTEST_PROP(PoolNotice, IsReadAsItIsWrittenAndNotAtAllIfItIsCut, ()) {
  using wire::gtp::v1::PoolNotice;
  using wire::gtp::v1::Received;
  PoolNotice notice{one_in(2), below(1U << 30), below(1U << 30), one_in(2), one_in(2), one_in(2)};
  for (unsigned count = one_in(8) ? PoolNotice::most_items : below(4); count > 0; --count) {
    const auto imsi = wire::Imsi::parse(std::to_string(262'010'000'000'000 + below(1U << 30)));
    notice.items.push_back({static_cast<PoolNotice::Item::Kind>(below(7)),
                            notice.is_response ? wire::Imsi() : *imsi, below(1U << 30)});
  }
  const Octets datagram = notice.draft(*wire::IpAddress::parse("2001:db8::1")).encode(1);
  RC_ASSERT(datagram.size() <= 1400U);
  RC_ASSERT(PoolNotice::read(*Received::parse(datagram)) == notice);
  const auto cut = Received::parse(std::span(datagram).first(below(datagram.size())));
  RC_ASSERT((!cut || !PoolNotice::read(*cut)));
}

RC_GTEST_PROP(Recovery, EndsNoContextWithoutARestartAndEachFromBeforeOne, ()) {
  controlplane::Recovery recovery;
  auto counter = static_cast<uint8_t>(below(256));
  recovery.confirm(counter);
  std::vector<controlplane::Recovery::Epoch> contexts;
  for (unsigned step = 0; step < 12; ++step) {
    // Any message may be late or wrong, and the Echo that follows is right.
    const bool restarts = one_in(3);
    const auto said = static_cast<uint8_t>(restarts ? ++counter : counter + below(3) - 1);
    RC_ASSERT(recovery.hear(said) == (said != counter || restarts));
    const auto accepted_since = recovery.epoch();
    for (const auto epoch : contexts) RC_ASSERT(!recovery.has_lost(epoch));
    RC_ASSERT(recovery.confirm(counter) == restarts);
    for (const auto epoch : contexts) RC_ASSERT(recovery.has_lost(epoch) == restarts);
    if (restarts) contexts.clear();
    contexts.push_back(accepted_since);
  }
}

RC_GTEST_PROP(Shares, AdmitTheCapacityAndLeaveRoomForANewcomer, ()) {
  const size_t capacity = 200 + below(5000);
  const unsigned greedy = 1 + below(8);
  controlplane::Shares shares;
  for (size_t turn = 0; turn < greedy * capacity; ++turn) {
    if (shares.admits(turn % greedy, capacity)) shares.take(turn % greedy);
  }
  RC_ASSERT(shares.used() >= capacity);
  RC_ASSERT(greedy > 1U || shares.used() == capacity);
  RC_ASSERT(shares.used() < controlplane::Shares::places_for(capacity));
  RC_ASSERT(shares.admits(greedy, capacity));
}

RC_GTEST_PROP(TlliMap, HasExactlyWhatWasAddedAndNotErased, ()) {
  const unsigned capacity = 1 + below(300);
  dataplane::TlliMap map(capacity);
  std::map<uint32_t, dataplane::SessionId> wanted;
  std::vector<uint32_t> tllis;
  for (uint32_t tlli = 0xC000'0000 + below(1U << 29); tllis.size() < size_t{2} * capacity; ++tlli) {
    const auto session = static_cast<dataplane::SessionId>(tllis.size());
    tllis.push_back(tlli);
    if (wanted.size() == capacity) {
      map.erase(wanted.begin()->first, wanted.begin()->second);
      wanted.erase(wanted.begin());
    }
    if (map.add(tlli, session)) wanted[tlli] = session;
  }
  std::map<uint32_t, dataplane::SessionId> found;
  map.find_all(tllis,
               [&](size_t place, dataplane::SessionId session) { found[tllis[place]] = session; });
  RC_ASSERT(found == wanted && wanted.size() + 1 >= capacity);
}

}  // namespace
}  // namespace flexgsn::test
