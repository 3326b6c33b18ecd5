// A whole Serving Gateway on virtual time, its stored format, and its codecs.
#include "controlplane/sgw/control/gateway.hpp"

#include "controlplane/sgw/control/record_format.hpp"
#include "controlplane/sgw/user/user_plane.hpp"
#include "sim/peers/epc.hpp"
#include "support/node.hpp"
#include "unit/virtual_network.hpp"
#include "wire/gtp/user.hpp"

namespace flexgsn::test {
namespace {

using namespace std::chrono_literals;

constexpr const char* gateway_configuration = R"(
capacity = { sgw_sessions = 8, buffered_packets = 16 }
interface = [{ name = "i", device = "net_null0", addresses = "10.0.0.1/16" }]
sgw = { s11 = "10.0.0.1", s5 = "10.0.0.1", pfcp = "10.0.0.1", allow = "10.0.0.0/16" }
sgw_user_plane = { s1u = "10.0.0.1", s5u = "10.0.0.1", pfcp = "10.0.0.1", allow = "10.0.0.0/16" }
)";

class VirtualGateway {
 public:
  VirtualGateway() { restart(); }

  /// From what it has stored.
  void restart() {
    require_eal();
    drivers::OfflineNode& node = network.start_node(1, load_text(gateway_configuration));
    node.use_store([this](const controlplane::StoreBatch& batch) {
      for (const auto& [key, record] : batch) stored[key] = record;
      std::erase_if(stored, [](const auto& each) { return each.second.empty(); });
      return true;
    });
    for (const auto& [key, record] : stored) RC_ASSERT(node.roles().gateway()->load(key, record));
    node.roles().gateway()->end_loading();
  }

  [[nodiscard]] const controlplane::Roles& roles() const { return network.node(1).roles(); }

  VirtualNetwork network;
  std::map<uint32_t, Octets> stored;
};

RC_GTEST_PROP(GatewayPool, KeepsExactlyTheAcknowledgedSessionsThroughFaultsAndRestarts, ()) {
  VirtualGateway gateway;
  VirtualNetwork& network = gateway.network;
  const auto host = [](unsigned number) { return gb_endpoint(number).address; };
  sim::Epc peers(network, {host(1), host(2), host(3), host(4), 4, 2, below(1000)});
  // No node can tell a late copy from a new request across a restart.
  const bool restarts = one_in(2);
  network.loss_percent = 10 + below(10);
  network.copy_percent = network.late_percent = restarts ? 0 : below(10);
  peers.start(sim::Epc::Job::churn);
  for (int turn = 0; turn < 2; ++turn) {
    network.run_for(250ms * (1 + below(12)));
    if (restarts) gateway.restart();
  }
  peers.stop();
  network.loss_percent = network.copy_percent = network.late_percent = 0;
  RC_ASSERT(network.run_until([&] { return peers.idle(); }, 1min));
  network.run_for(1s);
  peers.start(sim::Epc::Job::verify);
  RC_ASSERT(network.run_until([&] { return peers.idle(); }, 1min));

  const sim::Epc::Tally& tally = peers.tally();
  RC_ASSERT(tally.lost == 0U);
  // The simulated PGW takes a late request for the latest.
  if (restarts) RC_ASSERT(tally.failed + tally.disturbances == 0U);
  RC_ASSERT(gateway.roles().gateway()->ues().pdns() == tally.attached);
  RC_ASSERT(gateway.roles().user_plane()->tunnels() == 2 * tally.attached);
  RC_ASSERT(gateway.stored.size() == tally.attached);
}

TEST(GatewayStore, ReadsAndWritesFormat1) {
  const Octets record =
      hex("01 00000011 08 00010100000000f1 00 01000000220a000002 010700 01"
          "00000033 05 06 01 09 00f110 03696d73 01000000440a000004 000000"
          "01000000010a000001 00000001 0000000000000055 01 05240000"
          "01000001000a000001 01000000020a000004 01000001010a000001 0000000000");
  require_eal();
  const drivers::OfflineNode node(load_text(gateway_configuration), [](wire::Bytes) {});
  controlplane::sgw::Gateway& gateway = *node.roles().gateway();
  ASSERT_TRUE(gateway.load(3, record));
  const auto* ue = gateway.ues().with_identity(*wire::Imsi::parse("001010000000001"));
  ASSERT_NE(ue, nullptr);
  const controlplane::sgw::Pdn& pdn = ue->pdns.front();
  EXPECT_EQ(std::tuple(ue->teid, ue->mme.teid, ue->mme.peer->recovery.counter()),
            std::tuple(0x11U, 0x22U, std::optional<uint8_t>(7)));
  EXPECT_EQ(std::tuple(pdn.apn, pdn.pgw.teid, pdn.pgw_knows, pdn.epco, pdn.suspended),
            std::tuple("ims", 0x44U, true, true, false));
  EXPECT_EQ(std::tuple(pdn.bearers[0].uplink.own.teid, pdn.bearers[0].downlink.own.teid),
            std::tuple(0x100U, 0x101U));
  EXPECT_EQ(to_hex(encode_record(*ue)), to_hex(record));
  for (size_t size = 0; size < record.size(); ++size)
    EXPECT_FALSE(controlplane::sgw::decode_record(std::span(record).first(size))) << size;
}

RC_GTEST_PROP(GatewayWire, PassesEveryIeThatIsNotForOneHopOctetForOctet, ()) {
  namespace v2 = wire::gtp::v2;
  Octets given;
  Octets wanted;
  for (unsigned count = below(8); count > 0; --count) {
    const bool for_one_hop = one_in(4);
    const Octets value = random_octets(below(20));
    const Octets ie =
        big_endian(for_one_hop ? one_of<unsigned>({3, 92, 132}) : 160 + below(96), 1) +
        big_endian(value.size(), 2) + big_endian(below(256), 1) + value;
    given = given + ie;
    if (!for_one_hop) wanted = wanted + ie;
  }
  const Octets datagram = hex("4820") + big_endian(8 + given.size(), 2) + Octets(8) + given;
  const auto message = v2::Received::parse(datagram);
  RC_ASSERT(message->is_sound());
  v2::Draft passed(message->type(), 0);
  controlplane::sgw::pass_on(message->ies(), passed);
  RC_ASSERT(to_hex(passed.bytes()) == to_hex(wanted));
  const auto cut = v2::Received::parse(std::span(datagram).first(below(datagram.size())));
  RC_ASSERT((!cut || !cut->is_sound()));
}

RC_GTEST_PROP(GatewayWire, PfcpMessagesThatFollowOnAreReadOneByOne, ()) {
  const Octets value = random_octets(below(20));
  const Octets group = hex("006c") + big_endian(value.size(), 2) + value;
  const Octets body = random_octets(8) + hex("00000700 0003") + big_endian(group.size(), 2) + group;
  const Octets first = hex("2534") + big_endian(body.size(), 2) + body;
  const auto message = wire::pfcp::Received::parse(first + hex("2001000400000800"));
  RC_ASSERT(message->sound && message->sequence == 7U && message->bytes().size() == first.size());
  RC_ASSERT(message->seid == number(std::span(body).first(8)));
  using wire::pfcp::Ie;
  RC_ASSERT(to_hex(message->ies().group(Ie::create_far).value(Ie::far_id)) == to_hex(value));
  const auto cut = wire::pfcp::Received::parse(std::span(first).first(below(first.size())));
  RC_ASSERT((!cut || !cut->sound));
}

RC_GTEST_PROP(GatewayWire, GtpUserLosesOnlyTheExtensionHeadersForOneHop, ()) {
  Octets chain;
  Octets kept;
  for (unsigned count = below(5); count > 0; --count) {
    const auto type = one_of<unsigned>({0x20, 0x40, 0x7F, 0x85, 0xC0});
    const size_t units = 1 + below(3);
    const Octets header = big_endian(type, 1) + big_endian(units, 1) + random_octets(4 * units - 2);
    chain = chain + header;
    if (type >> 6 != 1) kept = kept + header;
  }
  const Octets payload = random_octets(below(30));
  const auto g_pdu = [&](const Octets& headers) {
    return hex("36ff") + big_endian(4 + headers.size() + payload.size(), 2) +
           hex("00000009 000700") + headers + Octets(1) + payload;
  };
  Octets datagram = g_pdu(chain) + random_octets(below(3));
  RC_ASSERT(to_hex(*wire::gtp::prepare_to_pass(datagram)) == to_hex(g_pdu(kept)));
}

TEST(GatewayConfig, ReadsRedisAddresses) {
  using config::RedisAddress;
  EXPECT_EQ(RedisAddress::parse("redis://Store.example"), RedisAddress{"store.example"});
  EXPECT_EQ(RedisAddress::parse("redis://u:p@ss:/@[::1]:7000/3"),
            (RedisAddress{"::1", 7000, "u", "p@ss:/", 3}));
  for (const char* text :
       {"", "redis://", "rediss://a", "redis://a:0", "redis://a/x", "redis://p@a"})
    EXPECT_FALSE(RedisAddress::parse(text)) << text;
}

}  // namespace
}  // namespace flexgsn::test
