#include "controlplane/sgsn/sgsn.hpp"

#include "controlplane/sgsn/hlr/gsup_client.hpp"
#include "controlplane/sgsn/hlr/s6d_client.hpp"

namespace flexgsn::controlplane {

Sgsn::Sgsn(const Environment& environment, const RoleState& state, HostIo& host,
           PathSupervisor& paths, const config::Config& config)
    : core_(environment, host),
      tunnels_(core_, *state.user_plane, state.workers),
      gb_(core_, *state.gb, *state.user_plane, config.capacity,
          [this](const wire::bssgp::Pdu& pdu) { return relay_rim(pdu); }),
      ggsns_(core_, transactions_, paths),
      sgws_(core_, paths),
      members_(core_, transactions_,
               {[this](MemberLinks::Id from, const auto& item) { return receive_item(from, item); },
                [this](MemberLinks::Id from, const auto& answer, Instant asked) {
                  registrar_.compare(from, answer, asked);
                },
                [this](MemberLinks::Id member) { registrar_.follow(member); }}) {
  if (config.sgsn->hlr) remote_hlr_ = std::make_unique<GsupClient>(core_, *config.sgsn->hlr);
  if (config.sgsn->hss) remote_hlr_ = std::make_unique<S6dClient>(core_, *config.sgsn->hss);
  core_.access = &access_;
  core_.gn = &ggsns_;
  if (config.sgsn->s4) core_.s4 = &sgws_;
  core_.gateway_finder = &gateway_finder_;
  core_.hlr = remote_hlr_ ? static_cast<Hlr*>(remote_hlr_.get()) : &embedded_;
  core_.old_sgsns = &old_nodes_;
  core_.members = &members_;
  core_.receipts = &receipts_;
  core_.fitness = &fitness_;
  core_.registrar = &registrar_;
  core_.mobility = &mobility_;
  core_.offload = &offload_;
  core_.pager = &pager_;
  core_.sessions = &sessions_;
  core_.tunnels = &tunnels_;
  if (!config.sigtran || host.sctp() == nullptr) return;
  sigtran_ = std::make_unique<sigtran::Stack>(environment.timers, environment.counters,
                                              *host.sctp(), *config.sigtran);
  sigtran_->bind(Rncs::subsystem, iu_);
  if (config.gs) gs_ = std::make_unique<Gs>(core_, *sigtran_);
  core_.vlrs = gs_.get();
}

void Sgsn::configure(const Setup& setup) {
  const bool is_first = !core_.setup.config;
  core_.setup = setup;
  mobility_.configure();
  offload_.configure();
  members_.configure();
  gb_.bsses().configure(*setup.config);
  iu_.configure(sigtran_.get());
  if (gs_) gs_->configure();
  if (sigtran_ && is_first) sigtran_->start();
}

Drop Sgsn::receive(const dataplane::HeardGtp& heard, wire::Bytes message) {
  const auto header = wire::gtp::parse_header(message);
  if (!header) return Drop::gtp_malformed;
  const bool is_v1 = header->version == wire::gtp::Version::v1;
  if (const auto kind = request_kind(*header)) {
    const wire::gtp::Request request = parse_request(message, *header, *kind);
    return is_v1 ? gn_transfers_.receive_request(heard.remote, message, request)
                 : s16_transfers_.receive_request(heard, message, request);
  }
  if (is_v1) return receive_v1(heard.remote, message);
  if (wire::gtp::v2::Message{header->type} == wire::gtp::v2::Message::context_response)
    return s16_transfers_.receive_context_response(heard, message);
  return sgws_.end().receive({heard.local, wire::gtp::control_port}, heard.remote, message);
}

void Sgsn::receive(const dataplane::HeardSession& heard) {
  Subscriber* subscriber = tunnels_.owner(heard.session);
  if (subscriber == nullptr) return;
  if (!subscriber->on_iu) return gb_.receive(*subscriber, heard);
  if (heard.news == dataplane::HeardSession::News::wants_paging) iu_.note_downlink(*subscriber);
}

Drop Sgsn::receive_v1(const wire::Endpoint& source, wire::Bytes message) {
  using wire::gtp::v1::Message;
  const auto received = wire::gtp::v1::Received::parse(message);
  if (!received) return Drop::gtp_unexpected_message;
  switch (received->type()) {
    case Message::update_pdp_context_request:
    case Message::delete_pdp_context_request: return ggsns_.receive_request(source, *received);
    case Message::error_indication: {
      const wire::IpAddress gateway = received->address().value_or(source.address);
      const auto teid = received->number(wire::gtp::v1::Ie::teid_data);
      return teid && (ggsns_.peers().lose_tunnel(gateway, *teid) ||
                      sgws_.peers().lose_tunnel(gateway, *teid) || iu_.lose_tunnel(gateway, *teid))
                 ? Drop::none
                 : Drop::gtp_unmatched;
    }
    case Message::sgsn_context_response:
      return gn_transfers_.receive_context_response(source, *received);
    case Message::create_pdp_context_response:
    case Message::update_pdp_context_response:
    case Message::delete_pdp_context_response:
    case Message::identification_response:
    case Message::sgsn_context_acknowledge: return transactions_.receive(source.address, *received);
    case Message::note_ms_present_request:
    case Message::note_ms_present_response: return members_.receive(source, *received);
    case Message::ran_information_relay: {
      const wire::Bytes container =
          received->find(wire::gtp::v1::Ie::ran_container).value_or(wire::Bytes());
      if (container.empty()) return Drop::gtp_malformed;
      const auto pdu =
          wire::bssgp::parse(container, wire::bssgp::Direction::downlink, wire::signalling_bvci);
      return pdu && wire::bssgp::is_rim(pdu->type()) ? gb_.deliver_rim(*pdu)
                                                     : Drop::bssgp_malformed;
    }
    default: return Drop::gtp_unexpected_message;
  }
}

uint32_t Sgsn::receive_item(MemberLinks::Id from, const MemberLinks::Item& item) {
  if (item.kind <= MemberLinks::Item::Kind::query) return registrar_.receive(from, item);
  if (item.kind <= MemberLinks::Item::Kind::declined) drain_.take_receipt(from, item);
  return 0;
}

void Sgsn::say_goodbye(const std::function<void()>& pause) {
  constexpr size_t bsses_at_once = 32;
  members_.say_goodbye();
  NetworkService& service = gb_.bsses().service();
  for (size_t told = 0; const NseId id : service.ids()) {
    if (told++ % bsses_at_once == 0) pause();
    service.find(id)->say_goodbye();
  }
  pause();
}

/// On S4 a subscriber gets one of the listed gateways, unless its own is among them.
std::vector<wire::IpAddress> Sgsn::probe(wire::IpAddress gateway, wire::gtp::Version version) {
  std::vector<wire::IpAddress> needed;
  for (const config::ListedSgw& each : core_.settings().sgws) {
    for (const auto& address : each.addresses) needed.push_back(address.value);
  }
  const bool is_on_s4 = version == wire::gtp::Version::v2;
  if (!is_on_s4 || needed.empty() || std::ranges::count(needed, gateway) != 0) needed = {gateway};
  std::erase_if(needed, [&](wire::IpAddress each) {
    if (!is_on_s4) return !ggsns_.suspect(each);
    if (!core_.reaches(core_.own_s16(), each)) return true;
    sgws_.peers().suspect(each, sgws_.own_address(each));
    return false;
  });
  return needed;
}

/// TS 29.060 7.5.14. A GERAN cell and an RNC are each named by a routing area and two octets.
bool Sgsn::relay_rim(const wire::bssgp::Pdu& pdu) {
  namespace v1 = wire::gtp::v1;
  constexpr uint8_t utran = 1;
  const wire::Bytes routing = *pdu.find(wire::bssgp::Iei::rim_routing);
  const uint8_t kind = routing[0] & 0x0F;
  if (kind > utran || routing.size() <= wire::CellId::size) return false;
  const wire::CellId destination = wire::CellId::read(routing.subspan(1));
  for (const wire::IpAddress peer : finder_.find(
           destination.rai, kind == utran ? std::optional(destination.identity) : std::nullopt)) {
    if (!transactions_.address_towards(peer)) continue;
    v1::Draft relay(v1::Message::ran_information_relay, 0);
    relay.add(v1::Ie::ran_container, pdu.bytes())
        .add(v1::Ie::rim_address, routing.subspan(1))
        .number(v1::Ie::rim_discriminator, kind);
    transactions_.send({peer, wire::gtp::control_port}, relay.encode(core_.random.u32()));
    return true;
  }
  return false;
}

}  // namespace flexgsn::controlplane
