// Sequences of messages through both halves of a gateway. The input is a row of records: a sender,
// two octets of length, and a datagram. A TEID, SEID or sequence number of all ones stands for the
// last that the gateway gave that sender. Afterwards all is cleared, and nothing may be left.
#include "controlplane/sgw/control/gateway.hpp"
#include "controlplane/sgw/control/record_format.hpp"
#include "controlplane/sgw/user/user_plane.hpp"
#include "drivers/dpdk/offline_node.hpp"
#include "fuzz/fuzz.hpp"
#include "support/frames.hpp"
#include "support/node.hpp"
#include "wire/gtp/user.hpp"
#include "wire/net/glimpse.hpp"

namespace flexgsn::test {
namespace {

namespace pfcp = wire::pfcp;
namespace v2 = wire::gtp::v2;
using namespace std::chrono_literals;

constexpr const char* configuration = R"(
capacity = { sgw_sessions = 6, sgw_tunnels = 16, buffered_packets = 16 }
gtp.echo_interval = 0
interface = [{ name = "i", device = "net_null0", mtu = 9000, addresses = ["10.0.0.1/24", "10.0.0.2/24"] }]
sgw_user_plane = { s1u = "10.0.0.2", s5u = "10.0.0.2", pfcp = "10.0.0.2", allow = "10.0.0.0/24" }
[sgw]
s11 = "10.0.0.1"
s5 = "10.0.0.1"
pfcp = "10.0.0.1"
allow = "10.0.0.0/24"
upf = [{ address = "10.0.0.2", apns = "internet" }, { address = "10.0.0.13", apns = "far" }]
)";

/// Those up to `enodeb` are the hosts from 10.0.0.10 on.
enum Sender : uint8_t { mme, pgw, control_plane, user_plane, enodeb, clock, store, senders };
constexpr uint8_t first_host = 10;

class Run {
 public:
  Run() : node_(load_text(configuration), [this](wire::Bytes frame) { check_sent(frame); }) {
    node_.use_store([this](const controlplane::StoreBatch& batch) { return write(batch); });
  }

  void take(wire::Bytes input) {
    for (wire::Reader in(input); !in.rest().empty();) {
      const auto sender = static_cast<Sender>(in.u8() % senders);
      const wire::Bytes datagram = in.take(in.u16() % 2048);
      if (sender == store) set_store(!store_works_);
      if (sender >= clock) {
        wait(1);
      } else {
        send(sender, {datagram.begin(), datagram.end()});
      }
    }
    clear();
  }

 private:
  struct Given {
    uint64_t name = 0;
    uint32_t sequence = 0;
  };

  void wait(int steps) {
    while (steps-- > 0) node_.pass_time(now_ += 3s);
  }

  static void fit(Octets& datagram, size_t at, const Octets& value) {
    if (at + value.size() > datagram.size()) return;
    const auto field = std::span(datagram).subspan(at, value.size());
    if (std::ranges::count(field, 0xFF) == std::ssize(field))
      std::ranges::copy(value, field.begin());
  }

  void send(Sender sender, Octets datagram) {
    const bool is_pfcp = sender == control_plane || sender == user_plane;
    const bool is_short = is_pfcp && !datagram.empty() && (datagram[0] & 1) == 0;
    const size_t name_size = is_short ? 0 : is_pfcp ? 8 : 4;
    fit(datagram, 4, big_endian(given_[sender].name, name_size));
    fit(datagram, 4 + name_size, big_endian(given_[sender].sequence, 3));
    // Under the Node ID of the gateway's own control plane, sessions would rightly stay.
    const Octets own = address("10.0.0.1");
    if (sender == control_plane &&
        std::search(datagram.begin(), datagram.end(), own.begin(), own.end()) != datagram.end())
      return;
    const uint16_t port = is_pfcp            ? pfcp::port
                          : sender == enodeb ? wire::gtp::user_port
                                             : wire::gtp::control_port;
    const bool for_user_plane = sender == control_plane || sender == enodeb;
    node_.receive(wire::LinkLayer::raw_ip,
                  ip_packet({{10, 0, 0, static_cast<uint8_t>(first_host + sender)},
                             port,
                             address(for_user_plane ? "10.0.0.2" : "10.0.0.1"),
                             port,
                             datagram}),
                  now_);
  }

  void check_sent(wire::Bytes frame) {
    const auto sent = wire::glimpse_of(frame);
    require(sent.has_value(), "it sends whole UDP");
    Given& given = given_[(sent->destination.address.low_bits() - first_host) % 256 % senders];
    if (sent->destination.port == pfcp::port) {
      const auto message = pfcp::Received::parse(sent->payload);
      require(message && message->sound, "it sends sound PFCP");
      if (is_request(message->type)) given.sequence = message->sequence;
      if (const auto own = pfcp::FSeid::read(message->ies().value(pfcp::Ie::f_seid)); own.addresses)
        given.name = own.seid;
      return;
    }
    if (sent->destination.port != wire::gtp::control_port) return;
    for (auto message = v2::Received::parse(sent->payload); message;
         message = v2::Received::parse(message->rider())) {
      require(message->is_sound(), "it sends sound GTP-C");
      const v2::Ies ies = message->ies();
      if (!ies.has(v2::Ie::cause)) given.sequence = message->header().sequence;
      if (const auto own = v2::FTeid::read(ies.value(v2::Ie::f_teid)).end) given.name = own.teid;
      const v2::Ies context = ies.group(v2::Ie::bearer_context);
      const auto tunnel = v2::FTeid::read(context.value({v2::Ie::f_teid, 2}));
      if (tunnel.type == v2::InterfaceType::s5_sgw_user) given_[enodeb].name = tunnel.end.teid;
    }
  }

  void set_store(bool works) {
    store_works_ = works;
    node_.roles().gateway()->ledger().note_state(works);
  }

  bool write(const controlplane::StoreBatch& batch) {
    for (const auto& [key, record] : batch) {
      require(record.empty() || controlplane::sgw::decode_record(record),
              "what it stores can be read");
      if (record.empty()) {
        stored_.erase(key);
      } else {
        stored_.insert(key);
      }
    }
    return store_works_;
  }

  void clear() {
    controlplane::sgw::Gateway& gateway = *node_.roles().gateway();
    const controlplane::sgwu::UserPlane& plane = *node_.roles().user_plane();
    set_store(true);
    for (size_t place = 0; place < gateway.ues().places(); ++place) {
      if (auto* ue = gateway.ues().at(place)) gateway.clear(*ue);
    }
    wait(1);
    for (int turn = 0; turn < 2000 && gateway.ues().jobs() + gateway.gtp().open_requests() != 0;
         ++turn)
      wait(1);
    const auto associations = plane.associations();
    for (const auto& [node_id, association] : associations) {
      pfcp::Draft release(pfcp::Message::association_release_request);
      release.add(pfcp::Ie::node_id, node_id);
      send(control_plane, release.encode(++releases_));
    }
    wait(1);
    require(gateway.ues().size() == 0 && gateway.peers().all().empty() && stored_.empty(),
            "the control plane keeps nothing");
    require(plane.sessions() == 0 && plane.tunnels() == 0 && node_.buffers_in_use() == 0,
            "the user plane keeps nothing");
    // So that no answer is held for the next input.
    node_.pass_time(now_ += 1min);
  }

  std::array<Given, senders> given_{};
  std::set<uint32_t> stored_;
  bool store_works_ = true;
  uint32_t releases_ = 0;
  dataplane::Instant now_;
  drivers::OfflineNode node_;
};

}  // namespace
}  // namespace flexgsn::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  flexgsn::test::require_eal();
  static auto* const run = new flexgsn::test::Run();
  run->take({data, size});
  return 0;
}
