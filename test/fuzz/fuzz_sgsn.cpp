// Sequences of messages through a whole member. The input is a row of records: a kind, a length,
// and that much of a message. The kind's low bits name the channel, the next two a TLLI and a cell,
// and the high ones the time that passes first.
//
// A message can use what the node has chosen by a word that stands for it: TMSI, TEID, SIG, and for
// a GTP sequence number SQ or SEQ. On the HLR's channel, a single octet is an operator's order.
// Frames are ciphered and deciphered with whatever key the node has for the mobile.
#include "controlplane/sgsn/gb/mobile_ies.hpp"
#include "controlplane/sgsn/sgsn.hpp"
#include "drivers/dpdk/offline_node.hpp"
#include "fuzz/fuzz.hpp"
#include "sim/mobile/nas.hpp"
#include "support/frames.hpp"
#include "support/node.hpp"
#include "wire/gtp/user.hpp"

namespace flexgsn::test {
namespace {

using namespace std::chrono_literals;
namespace v1 = wire::gtp::v1;

constexpr const char* configuration = R"(
capacity = { nses = 2, ns_vcs = 8, cells = 8, subscribers = 4, pdp_contexts = 3, buffered_packets = 16, reassemblies = 1 }
pool = [{ name = "p", nri_length = 10, null_nri = 0, routing_areas = "001-01-1-*" }]
member = [{ name = "a", pools = "p", nri = 1, non_broadcast_rai = "001-01-9-1", gn = "10.0.0.100", s16 = "10.0.0.100", gb.address = "10.0.0.100:23000" }]
interface = [{ name = "all", device = "net_null0", addresses = "10.0.0.100/8", mtu = 9000 }]
gtp = { t3_response = 1, n3_requests = 2 }
[sgsn]
member = "a"
hlr = "gsup://127.0.0.1"
allow = "10.0.0.0/24"
ciphers = ["gea4", "gea3", "gea0"]
s4 = true
sgw = [{ address = "10.0.0.1" }]
apn = [{ name = "eps", pgw = "10.0.0.9" }, { name = "*", ggsn = "10.0.0.1" }]
peer = [{ rai = "001-01-7-*", gn = "10.0.0.1" }, { rai = "001-01-8-*", s16 = "10.0.0.1" }]
timers = { t3312 = 10, t3313 = 1, t3314 = 4, t3322 = 1, t3350 = 1, t3360 = 1, t3370 = 1, t3385 = 1, t3386 = 1, t3395 = 1, t200 = 1, t3_tunnel = 2, hlr = 2, mobile_reachable = 11, ptmsi_reuse = 1 }
)";

enum class Channel : uint8_t {
  signalling,
  user_data,
  llc,
  cell,
  link,
  gtp_control,
  gtp_user,
  gsup
};

bool has_no_contexts(const controlplane::GatewayPeers& gateways) {
  return std::ranges::all_of(gateways.all(),
                             [](const auto& each) { return each.second.contexts.empty(); });
}

class Run {
 public:
  Run() : node_(load_text(configuration), [this](wire::Bytes frame) { check_sent(frame); }) {}

  void take(wire::Bytes input) {
    constexpr std::array<dataplane::Duration, 8> pauses{0s, 0s, 0s, 0s, 0s, 10ms, 1s, 5s};
    // The links, which silence has brought down.
    for (const char* pdu : {"0a", "0b", "00000000 2204820002078108088800f1100001010002",
                            "00000000 2204820003078108088800f1100001020003"})
      send_udp(23000, hex(pdu));
    sgsn().remote_hlr()->closed("a new run");
    node_.pass_time(now_ += 1s);
    sgsn().remote_hlr()->receive(hex("0001fe04"));
    for (wire::Reader in(input); in.rest().size() >= 2;) {
      const uint8_t kind = in.u8();
      const size_t size = in.u8();
      node_.pass_time(now_ += pauses[kind >> 5]);
      send(kind, filled_in(in.take(std::min(size, in.rest().size()))));
      remember_ciphers();
    }
    for (int step = 0; step < 40 && sgsn().core().subscribers.size() + node_.buffers_in_use() != 0;
         ++step)
      node_.pass_time(now_ += 5s);
    const controlplane::Core& core = sgsn().core();
    require(core.subscribers.size() == 0, "silence leaves no subscriber");
    require(core.sessions->active() + core.tunnels->sessions() == 0 &&
                has_no_contexts(sgsn().ggsns()) && has_no_contexts(sgsn().sgws()),
            "nor a context");
    require(node_.buffers_in_use() == 0, "every buffer comes back");
    require(core.offload->away() + core.ptmsis.leased_for_offload() == 0, "no offload stays open");
    sgsn().drain().undo();
    core.offload->remove([](const auto&) { return true; });
  }

 private:
  controlplane::Sgsn& sgsn() { return *node_.roles().sgsn(); }

  [[nodiscard]] Octets filled_in(wire::Bytes given) const {
    Octets message(given.begin(), given.end());
    for (const auto& [word, value] : words_) {
      const auto at = std::search(message.begin(), message.end(), word.begin(), word.end());
      if (at != message.end()) std::ranges::copy(big_endian(value, word.size()), at);
    }
    if (wire::gmm::type_of(message) == wire::gmm::Type::authentication_response &&
        message.size() > 2)
      message[2] ^= reference_;
    return message;
  }

  void send_udp(uint16_t port, Octets payload) {
    node_.receive(
        wire::LinkLayer::raw_ip,
        ip_packet({address("10.0.0.1"), port, address("10.0.0.100"), port, std::move(payload)}),
        now_);
  }

  /// Null if the node has no link with this TLLI.
  const controlplane::Subscriber* user_of(uint32_t tlli) {
    const controlplane::Subscribers& all = sgsn().core().subscribers;
    for (size_t index = 0; index < all.records(); ++index) {
      const controlplane::Subscriber& each = all.record(index);
      if (each.state != controlplane::Subscriber::State::free && !each.is_claimant &&
          each.gb.tlli.value == tlli)
        return &each;
    }
    return all.find(wire::Ptmsi{tlli});
  }

  Octets sealed_for(uint32_t tlli, const Octets& message, uint8_t sapi) {
    const controlplane::Subscriber* user = user_of(tlli);
    const auto sequence = static_cast<uint16_t>(++frames_ % wire::llc::UiFrame::sequence_modulus);
    if (user == nullptr || (sapi == 1 && wire::gmm::travels_clear(message)))
      return wire::llc::sealed(message, sapi, false, sequence, {});
    return wire::llc::sealed(message, sapi, false,
                             sapi == 1 ? user->gb.receiver.count_of(sequence) : sequence,
                             controlplane::cipher_of(*user));
  }

  void send(uint8_t kind, const Octets& message) {
    const uint8_t cell = (kind & 0x10) != 0 ? 3 : 2;
    const uint32_t tlli = (kind & 0x08) != 0 ? words_["TMSI"] : 0x8000'4001;
    const auto send_frame = [&](const Octets& frame) {
      send_udp(23000, big_endian(cell, 4) + hex("01") + big_endian(tlli, 4) +
                          hex("000000 088800f11000010100020e") + big_endian(frame.size(), 2) +
                          frame);
    };
    switch (static_cast<Channel>(kind % 8)) {
      case Channel::signalling: return send_frame(sealed_for(tlli, message, 1));
      case Channel::user_data: return send_frame(sealed_for(tlli, message, 3));
      case Channel::llc: return send_frame(wire::llc::with_fcs(message));
      case Channel::cell: return send_udp(23000, big_endian(cell, 4) + message);
      case Channel::link: return send_udp(23000, Octets(4) + message);
      case Channel::gtp_control: return send_udp(wire::gtp::control_port, message);
      case Channel::gtp_user: return send_udp(wire::gtp::user_port, message);
      case Channel::gsup:
        if (message.size() == 1) return give_order(message.front());
        sgsn().remote_hlr()->receive(big_endian(message.size() + 1, 2) + hex("ee05") + message);
    }
  }

  void give_order(uint8_t order) {
    using controlplane::OffloadRule;
    controlplane::Drain& drain = sgsn().drain();
    if (order < 2) {
      sgsn().core().offload->add(std::make_shared<OffloadRule>(
          OffloadRule{.phase = OffloadRule::Phase{order}, .t3312 = 2s}));
    } else if (order == 2 && sgsn().clearing().orders() == 0) {
      sgsn().clearing().add({}, 1000);
    } else if (order == 3) {
      drain.start({.deadline = 8s, .force = true});
      drain.closed();
    } else if (drain.record().is_open()) {
      order == 4 ? drain.pause() : order == 5 ? drain.proceed() : drain.cancel("");
    }
  }

  void check_sent(wire::Bytes frame) {
    const auto udp = read_ip_packet(frame.subspan(14));
    require(udp && number(udp->destination) >> 8 == 0x0A'0000, "it sends UDP, inside allow");
    if (udp->source_port == wire::gtp::user_port)
      return require(wire::gtp::UserMessage::parse(udp->payload).has_value(),
                     "it sends whole GTP-U");
    if (udp->source_port == wire::gtp::control_port) return check_gtp(udp->payload);
    const auto ns = wire::ns::parse(udp->payload);
    require(ns.has_value(), "it sends whole NS");
    if (ns->type != wire::ns::Type::unitdata) return;
    const auto pdu = wire::bssgp::parse(ns->inner, wire::bssgp::Direction::downlink, *ns->bvci);
    require(pdu.has_value(), "it sends whole BSSGP");
    if (pdu->type() == wire::bssgp::Type::dl_unitdata)
      check_llc(*pdu->find(wire::bssgp::Iei::llc_pdu));
  }

  void check_gtp(wire::Bytes datagram) {
    namespace v2 = wire::gtp::v2;
    if (const auto message = v2::Received::parse(datagram)) {
      require(message->is_sound(), "it sends whole GTPv2-C");
      words_["SEQ"] = message->header().sequence;
      if (const auto end = v2::FTeid::read(message->ies().value(v2::Ie::f_teid)).end)
        words_["TEID"] = end.teid;
      return;
    }
    const auto message = v1::Received::parse(datagram);
    if (!message) return require(wire::gtp::parse_header(datagram).has_value(), "it sends GTP");
    require(message->whole(), "it sends whole GTP-C");
    words_["SQ"] = message->header().sequence;
    if (const auto teid = message->number(v1::Ie::teid_control_plane)) words_["TEID"] = *teid;
  }

  /// Its key may have gone while the frame waited, so all recent ones are tried.
  bool decipher(Octets& frame, const wire::llc::UiFrame& ui) {
    constexpr uint32_t most_overflows = 4;
    remember_ciphers();
    for (uint32_t overflows = 0; overflows < most_overflows; ++overflows) {
      const uint32_t count = overflows * wire::llc::UiFrame::sequence_modulus + ui.sequence;
      for (const wire::llc::Cipher& cipher : ciphers_) {
        wire::llc::apply_cipher(frame, cipher, count);
        if (wire::llc::has_right_fcs(frame)) return true;
        wire::llc::apply_cipher(frame, cipher, count);
      }
    }
    return false;
  }

  void remember_ciphers() {
    constexpr size_t most = 64;
    const controlplane::Subscribers& all = sgsn().core().subscribers;
    for (size_t index = 0; index < all.records(); ++index) {
      const wire::llc::Cipher cipher = controlplane::cipher_of(all.record(index));
      if (cipher && std::ranges::count(ciphers_, cipher) == 0) ciphers_.push_front(cipher);
    }
    ciphers_.resize(std::min(ciphers_.size(), most));
  }

  void check_llc(wire::Bytes sent) {
    using enum wire::gmm::Type;
    Octets frame(sent.begin(), sent.end());
    const auto ui = wire::llc::parse_ui(frame);
    if (ui && ui->ciphered)
      require(decipher(frame, *ui), "it ciphers with a key that a mobile has had");
    require(wire::llc::has_right_fcs(frame), "it sends whole LLC");
    if (!ui || ui->sapi != wire::llc::gmm_sapi) return;
    const auto type = wire::gmm::type_of(ui->information);
    if (type == authentication_request) reference_ = wire::gmm::reference_in(ui->information);
    if (type != attach_accept && type != rau_accept) return;
    const wire::gmm::Accept accept = sim::nas::read_accept(ui->information);
    if (accept.ptmsi) words_["TMSI"] = accept.ptmsi->value;
    words_["SIG"] = accept.signature.value();
  }

  std::map<std::string, uint32_t> words_;
  std::deque<wire::llc::Cipher> ciphers_;
  uint8_t reference_ = 0;
  uint32_t frames_ = 0;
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
