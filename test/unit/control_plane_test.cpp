// Neighbours and Echo supervision, on virtual time.
#include "controlplane/node/control_plane.hpp"

#include <fmt/core.h>

#include "drivers/dpdk/offline_node.hpp"
#include "support/node.hpp"
#include "unit/random.hpp"

namespace flexgsn::test {
namespace {

using namespace std::chrono_literals;
using controlplane::PathState;
using dataplane::Drop;
using wire::gtp::Version;
using NeighbourKind = wire::NeighbourMessage::Kind;

wire::IpAddress host(unsigned number) { return wire::IpAddress::ipv4(0x0A00'0000 + number); }
wire::MacAddress mac(unsigned number) { return {{2, 0, 0, 0, 0, static_cast<uint8_t>(number)}}; }

std::string lab_config(const std::string& more) {
  return more + R"(
[capacity]
neighbours = 8
held_packets = 16
[relay]
listen = "10.0.0.1"
allow = "10.0.0.0/8"
[[interface]]
name = "gn"
device = "net_null0"
addresses = "10.0.0.1/16"
)";
}

/// A control plane, with the test in the place of the workers.
class Rig : controlplane::ControlIo {
 public:
  struct Question {
    wire::IpAddress target;
    wire::MacAddress sent_to;
  };
  struct EchoRequest {
    dataplane::Instant time;
    wire::IpAddress peer;
    wire::gtp::Header header;
  };

  std::vector<Question> questions;
  std::vector<EchoRequest> echoes;
  std::vector<uint8_t> released;  ///< The marks of packets that were held.
  dataplane::Instant now;
  bool behind = false;
  drivers::BufferPool buffers{{256, 2048}, -1};
  dataplane::NeighbourTable table{8};
  controlplane::RoleState roles{{}, 1};
  controlplane::ControlPlane control;

  explicit Rig(const std::string& text)
      : control(drivers::offline_setup(load_text(text)), *this, table, roles, {}, now) {}

  void pass(dataplane::Duration duration) {
    const dataplane::Instant end = now + duration;
    while (control.next_deadline().value_or(end + 1s) <= end)
      control.advance(now = *control.next_deadline());
    control.advance(now = end);
  }
  void hear(const dataplane::Note& note, uint8_t mark = 0) {
    dataplane::Packet packet = allocate();
    packet.assign(Octets{mark});
    packet.set_note(note);
    control.receive(std::move(packet));
  }
  void hear_from(unsigned sender, NeighbourKind kind, wire::MacAddress at, bool overrides = true) {
    hear(dataplane::HeardNeighbour{{kind, host(sender), host(1), at, overrides}, {}, at});
  }
  void send_to(unsigned neighbour, uint8_t mark,
               wire::IpProtocol protocol = wire::IpProtocol::udp) {
    hear(dataplane::Unresolved{{host(1), host(neighbour), protocol}, {host(neighbour), {}}}, mark);
  }
  void answer_echo(uint8_t restart_counter) {
    const EchoRequest& last = echoes.back();
    hear(dataplane::HeardEcho{last.peer,
                              {last.header.version, last.header.sequence, restart_counter}});
  }
  [[nodiscard]] uint64_t dropped(Drop reason) const {
    return control.counters().drops[wire::code(reason)].value();
  }
  [[nodiscard]] std::optional<wire::MacAddress> mac_of(unsigned neighbour) const {
    return table.find({host(neighbour), {}});
  }

 private:
  dataplane::Packet allocate() override { return dataplane::Packet::allocate(buffers.get()); }
  [[nodiscard]] const dataplane::Tables& tables() const override {
    throw std::logic_error("only a Gb proxy asks");
  }
  [[nodiscard]] bool overloaded() const override { return behind; }
  void after_grace_period(std::function<void()> action) override { action(); }
  bool to_worker(dataplane::Packet& packet, unsigned /*worker*/) override {
    const dataplane::Packet taken = std::move(packet);
    const dataplane::Note note = taken.note();
    const auto* route = std::get_if<dataplane::ToRoute>(&note);
    if (route == nullptr) {
      const auto frame = wire::parse_ethernet(taken.bytes());
      const auto arp = wire::parse_arp(frame->payload);
      if (arp->kind == NeighbourKind::question)
        questions.push_back({arp->target, frame->destination()});
    } else if (taken.size() > 1) {
      echoes.push_back(
          {now, route->header.destination, *wire::gtp::parse_header(taken.bytes().subspan(8))});
    } else {
      released.push_back(taken.bytes()[0]);
    }
    return true;
  }
};

TEST(Neighbours, HeldPacketsLeaveInOrderAfterOneQuestion) {
  Rig rig(lab_config(""));
  for (const uint8_t mark : Octets{1, 2, 3, 4, 5}) rig.send_to(9, mark);
  EXPECT_EQ(rig.questions.size(), 1U);
  rig.hear_from(9, NeighbourKind::answer, mac(9));
  EXPECT_EQ(rig.released, (Octets{1, 2, 3, 4}));
  EXPECT_EQ(rig.dropped(Drop::hold_queue_full), 1U);
  EXPECT_EQ(rig.mac_of(9), mac(9));
}

TEST(Neighbours, SilentOneIsAskedThreeTimesAndItsPacketsAreCounted) {
  Rig rig(lab_config(""));
  rig.send_to(9, 1);
  rig.pass(1h);
  EXPECT_EQ(rig.questions.size(), 3U);
  EXPECT_EQ(rig.dropped(Drop::neighbour_unresolved), 1U);
  EXPECT_TRUE(rig.control.neighbours().neighbours().empty());
}

TEST(Neighbours, KnownOneIsKeptForAsLongAsTheNodeIsOverloaded) {
  Rig rig(lab_config("") + "gateways = \"10.0.0.9\"");
  rig.hear_from(9, NeighbourKind::answer, mac(9));
  rig.behind = true;
  rig.pass(10min);
  EXPECT_EQ(rig.mac_of(9), mac(9));
  rig.behind = false;
  rig.pass(5s);
  EXPECT_EQ(rig.mac_of(9), std::nullopt);
}

TEST(Neighbours, UnannouncedChangeOfMacIsFoundByBroadcast) {
  Rig rig(lab_config("") + "gateways = \"10.0.0.9\"");
  rig.hear_from(9, NeighbourKind::answer, mac(9));
  rig.pass(11s);
  ASSERT_EQ(rig.questions.size(), 3U);
  EXPECT_EQ(rig.questions[1].sent_to, mac(9));
  EXPECT_EQ(rig.questions[2].sent_to, wire::MacAddress::broadcast());
  EXPECT_EQ(rig.mac_of(9), mac(9)) << "traffic goes on meanwhile";
  rig.hear_from(9, NeighbourKind::answer, mac(10));
  EXPECT_EQ(rig.mac_of(9), mac(10));
}

TEST(Neighbours, GatewayIsAskedForAsLongAsItIsSilent) {
  Rig rig(lab_config("") + "gateways = \"10.0.0.9\"");
  rig.pass(24h);
  rig.questions.clear();
  rig.pass(13s);
  EXPECT_EQ(rig.questions.size(), 3U);
}

TEST(Neighbours, AdvertisementWithoutOverrideKeepsTheKnownMac) {
  Rig rig(lab_config(""));
  rig.hear_from(9, NeighbourKind::question, mac(9));
  rig.hear_from(9, NeighbourKind::announcement, mac(10), false);
  EXPECT_EQ(rig.mac_of(9), mac(9));
}

TEST(Neighbours, HostsThatOnlyAskCannotFillTheTable) {
  Rig rig(lab_config(""));
  for (unsigned sender = 100; sender < 200; ++sender)
    rig.hear_from(sender, NeighbourKind::question, mac(9));
  for (unsigned neighbour = 10; neighbour < 15; ++neighbour) rig.send_to(neighbour, 0);
  EXPECT_EQ(rig.questions.size(), 4U);
  EXPECT_EQ(rig.dropped(Drop::neighbour_table_full), 1U);
}

TEST(Neighbours, RepliesToPingsLeaveRoomForOtherPackets) {
  Rig rig(lab_config(""));
  for (unsigned ping = 0; ping < 100; ++ping)
    rig.send_to(100 + ping % 20, 0, wire::IpProtocol::icmp);
  for (const uint8_t mark : Octets{1, 2, 3, 4}) rig.send_to(9, mark);
  rig.hear_from(9, NeighbourKind::answer, mac(9));
  EXPECT_EQ(rig.released, (Octets{1, 2, 3, 4}));
}

RC_GTEST_PROP(Neighbours, EveryPacketIsReleasedOrCountedAndTheWorkersAgree, ()) {
  const std::array<std::string, 3> variants{
      "", "gateways = \"10.0.0.9\"", R"(neighbours = { "10.0.0.10" = "02:00:00:00:00:63" })"};
  Rig rig(lab_config(""));
  uint64_t sent = 0;
  for (unsigned step = below(80); step > 0; --step) {
    const unsigned neighbour = 9 + below(12);
    if (one_in(30)) {
      rig.control.configure(drivers::offline_setup(load_text(lab_config("") + variants[below(3)])));
    } else if (one_in(5)) {
      rig.pass(below(12) * 700ms);
    } else if (one_in(3)) {
      rig.hear_from(neighbour, static_cast<NeighbourKind>(below(3)), mac(1 + below(3)));
    } else {
      rig.send_to(neighbour, 0);
      ++sent;
    }
    for (const auto& status : rig.control.neighbours().neighbours()) {
      RC_ASSERT(rig.table.find(status.hop) == status.mac);
    }
  }
  rig.pass(1min);
  RC_ASSERT(sent == rig.released.size() + rig.dropped(Drop::neighbour_unresolved) +
                        rig.dropped(Drop::hold_queue_full) +
                        rig.dropped(Drop::neighbour_table_full));
  RC_ASSERT(rig.buffers.in_use() == 0U);
}

const std::string one_member = "[[member]]\nname = \"a\"\ngn = \"10.0.0.11\"\n";

TEST(Paths, UnansweredEchoIsRepeatedWithItsSequenceThenThePathIsDown) {
  Rig rig(lab_config(one_member));
  const auto* status = rig.control.paths().status(host(11), Version::v1);
  rig.pass(8s);
  ASSERT_EQ(rig.echoes.size(), 3U);
  EXPECT_EQ(rig.echoes[2].header.sequence, rig.echoes[0].header.sequence);
  EXPECT_EQ(status->state, PathState::unknown);
  rig.pass(1s);
  EXPECT_EQ(status->state, PathState::down);
  rig.answer_echo(1);
  EXPECT_EQ(rig.dropped(Drop::echo_unmatched), 1U) << "too late";
  rig.pass(60s);
  rig.answer_echo(1);
  EXPECT_EQ(status->state, PathState::up);
}

TEST(Paths, OverloadedNodeAsksEightTimesAsOftenAndGivesUpNoLater) {
  Rig rig(lab_config(one_member));
  const auto* status = rig.control.paths().status(host(11), Version::v1);
  rig.answer_echo(1);
  rig.behind = true;
  rig.pass(68900ms);
  EXPECT_EQ(rig.echoes.size(), 1U + 3 * 8);
  EXPECT_EQ(status->state, PathState::up);
  rig.pass(100ms);
  EXPECT_EQ(status->state, PathState::down);
}

TEST(Paths, RestartCounterThatWrapsIsARestartAndADuplicateIsNot) {
  Rig rig(lab_config(one_member));
  rig.answer_echo(255);
  rig.pass(60s);
  rig.answer_echo(0);
  rig.answer_echo(255);
  const auto* status = rig.control.paths().status(host(11), Version::v1);
  EXPECT_EQ(status->restarts, 1U);
  EXPECT_EQ(status->restart_counter, 0);
}

TEST(Paths, LargePoolIsAskedAFewAtATime) {
  std::string members;
  for (unsigned i = 0; i < 200; ++i)
    members += fmt::format("[[member]]\nname = \"m{0}\"\ns16 = \"10.0.1.{0}\"\n", i);
  Rig rig(lab_config(members));
  EXPECT_EQ(rig.echoes.size(), controlplane::PathSupervisor::starts_per_step);
  rig.pass(1s);
  EXPECT_EQ(rig.echoes.size(), 200U);
}

RC_GTEST_PROP(Paths, NewRequestsAreAMinuteApartWhateverIsLostOrReloaded, ()) {
  const std::string text = lab_config(one_member);
  Rig rig(text);
  for (unsigned step = 0; step < 40; ++step) {
    if (one_in(3)) rig.answer_echo(0);
    if (one_in(20)) rig.control.configure(drivers::offline_setup(load_text(text)));
    rig.pass(one_of<dataplane::Duration>({1s, 4s, 59s}));
  }
  for (size_t i = 1; i < rig.echoes.size(); ++i) {
    const auto gap = rig.echoes[i].time - rig.echoes[i - 1].time;
    const bool repeated = rig.echoes[i].header.sequence == rig.echoes[i - 1].header.sequence;
    RC_ASSERT((repeated ? gap == 3s : gap >= 60s && gap <= 63s));
  }
  RC_ASSERT(rig.now - rig.echoes.back().time <= 63s);
}

}  // namespace
}  // namespace flexgsn::test
