#include "dataplane/gb/input.hpp"

#include "dataplane/gb/proxy_shortcut.hpp"
#include "dataplane/sgsn/stage.hpp"
#include "dataplane/sgsn/user_frames.hpp"
#include "wire/gb/bssgp.hpp"
#include "wire/nas/gmm.hpp"

namespace flexgsn::dataplane {
namespace {

namespace bssgp = wire::bssgp;
namespace ns = wire::ns;

class GbStage {
 public:
  GbStage(Context& context, Carriers& carriers) noexcept
      : context_(context),
        tables_(*context.tables),
        links_(*context.shared.gb),
        carriers_(carriers) {}

  /// At an SGSN, with a shortcut for the usual frame of user data.
  void take_uplink(Arrival& arrival) noexcept {
    const auto [frame, tlli, carrier] = carriers_.read(arrival);
    if (carrier == nullptr || !is_user_frame(frame)) return take_any(arrival);
    context_.counters.bssgp[wire::code(bssgp::Type::ul_unitdata)].received.add();
    user_frames_.add(arrival, frame, tlli, carrier->cell.bvci);
  }

  [[gnu::flatten, gnu::noinline]] void take_any(Arrival& arrival) noexcept {
    context_.settle(arrival, receive(arrival));
  }

  /// The look-ups and the cache misses of a burst's mobiles overlap.
  void finish_user_frames() noexcept {
    const auto frames = user_frames_.find_sessions(*context_.shared.user_plane);
    for (const UserFrames::Frame& frame : frames) prefetch_for_uplink(context_, frame.session);
    for (const UserFrames::Frame& frame : frames) prefetch_first_tunnel(context_, frame.session);
    for (const UserFrames::Frame& frame : frames) {
      Arrival& arrival = *frame.arrival;
      if (frame.session == no_session) {
        context_.settle(arrival, refer(arrival, Drop::unknown_mobile));
        continue;
      }
      arrival.packet.narrow({frame.start, frame.size});
      context_.settle(arrival, receive_from_mobile(context_, std::move(arrival.packet),
                                                   {frame.session, frame.cell}));
    }
  }

 private:
  Drop receive(Arrival& arrival) noexcept {
    const bool from_bss = arrival.listener->for_bss;
    const auto circuit = carriers_.circuit_of(arrival);
    if (!circuit && !(from_bss ? tables_.gb.allowed : tables_.gb.member_addresses)
                         .find(arrival.source.address)) {
      return dropped(Drop::source_not_allowed);
    }
    const wire::Bytes datagram = arrival.packet.bytes();
    if (datagram.empty()) return dropped(Drop::ns_malformed);
    if (ns::Type{datagram[0]} != ns::Type::unitdata) [[unlikely]] {
      context_.counters.ns[datagram[0]].received.add();
      return hand_over(arrival, Urgency::supervision);
    }
    if (datagram.size() <= ns::unitdata_header_size) return refer(arrival, Drop::ns_malformed);

    const wire::Bvci bvci = ns::unitdata_bvci(datagram);
    const wire::Bytes sdu = datagram.subspan(ns::unitdata_header_size);
    context_.counters.bssgp[sdu[0]].received.add();
    const auto pdu =
        bssgp::parse(sdu, from_bss ? bssgp::Direction::uplink : bssgp::Direction::downlink, bvci);
    if (!pdu) return refer(arrival, Drop::bssgp_malformed);
    if (tables_.sgsn.self != nullptr ? !is_user_frame(frame_in(*pdu))
                                     : is_for_control(pdu->type(), bvci))
      return hand_over(arrival, starts_attach(*pdu) ? Urgency::new_work : Urgency::bulk);
    if (!circuit || circuit->open == 0) return refer(arrival, Drop::ns_unexpected);
    const auto nse = static_cast<NseId>(circuit->nse);
    if (tables_.sgsn.self != nullptr) return take_user_frame(arrival, {nse, bvci}, *pdu);
    return from_bss ? uplink(arrival, {nse, bvci}, *pdu) : downlink(arrival, nse, bvci, *pdu);
  }

  /// Those that change a BVC, go to several peers, or whose answer must find its way back.
  static bool is_for_control(bssgp::Type type, wire::Bvci bvci) noexcept {
    using enum bssgp::Type;
    if (type <= ul_unitdata) [[likely]] {
      return false;
    }
    if (bvci == wire::signalling_bvci) {
      return type != llc_discarded && (type < perform_location_request || type > position_response);
    }
    return bssgp::manages_bvc(type) || bssgp::is_paging(type) || type == paging_ps_reject ||
           type == dummy_paging_ps_response || type == status;
  }

  /// Empty unless it is a UL-UNITDATA or DL-UNITDATA.
  static wire::Bytes frame_in(const bssgp::Pdu& pdu) noexcept {
    return pdu.is_unitdata() ? *pdu.find(bssgp::Iei::llc_pdu) : wire::Bytes();
  }

  static bool is_user_frame(wire::Bytes llc_frame) noexcept {
    const auto frame = wire::llc::parse_ui(llc_frame);
    return frame && wire::llc::user_sapi_index(frame->sapi);
  }

  static bool starts_attach(const bssgp::Pdu& pdu) noexcept {
    const auto frame = wire::llc::parse_ui(frame_in(pdu));
    return frame && frame->sapi == wire::llc::gmm_sapi && !frame->ciphered &&
           wire::gmm::type_of(frame->information) == wire::gmm::Type::attach_request;
  }

  Drop take_user_frame(Arrival& arrival, BssBvc carrier, const bssgp::Pdu& pdu) noexcept {
    const auto cell = links_.uplink.find(carrier);
    if (!cell) return refer(arrival, Drop::bvc_out_of_service);
    user_frames_.add(arrival, frame_in(pdu), *pdu.tlli(), cell->bvci());
    return Drop::none;
  }

  /// The BVC that a PDU is about.
  static wire::Bvci cell_bvci(wire::Bvci carrier, const bssgp::Pdu& pdu) noexcept {
    return carrier != wire::signalling_bvci ? carrier : *pdu.u16(bssgp::Iei::bvci);
  }

  Drop uplink(Arrival& arrival, BssBvc carrier, const bssgp::Pdu& pdu) noexcept {
    const auto cell = links_.uplink.find({carrier.nse, cell_bvci(carrier.bvci, pdu)});
    if (!cell) return refer(arrival, Drop::bvc_out_of_service);
    const auto tlli = pdu.is_unitdata() ? pdu.tlli() : pdu.mobile();
    if (!tlli) return refer(arrival, Drop::bssgp_malformed);
    const auto priority = [&] {
      return priority_in(pdu.find(bssgp::Iei::llc_pdu).value_or(wire::Bytes()));
    };
    const Selection selection = links_.selector.select(tables_, tables_.scope_of(cell->rai()),
                                                       *tlli, priority, context_.now);
    if (context_.gb_observer) context_.gb_observer(cell->rai(), *tlli, selection);
    // The control thread marks a request as one that its member may hand back.
    if (selection.member != nullptr && selection.member->redirects &&
        priority() != Priority::unknown) [[unlikely]] {
      return hand_over(arrival, Urgency::bulk);
    }
    if (const Drop drop = selection.count(context_.counters); drop != Drop::none) return drop;
    return forward(arrival, links_.sgsn.paths[selection.member->counter_slot], cell->bvci(), *tlli);
  }

  Drop downlink(Arrival& arrival, CounterSlot member, wire::Bvci carrier,
                const bssgp::Pdu& pdu) noexcept {
    const auto cell = carriers_.cell_for(member, cell_bvci(carrier, pdu));
    if (!cell) return refer(arrival, Drop::bvc_out_of_service);
    if (tables_.gb.redirects && (bssgp::Redirection::read(pdu) || bssgp::ends_in_reject(pdu)))
        [[unlikely]] {
      return hand_over(arrival, Urgency::bulk);
    }
    context_.counters.count(member, GbTraffic::downlink);
    return forward(arrival, links_.bss.paths[cell->nse], cell->bvci, *pdu.tlli());
  }

  /// `cell` is the BVCI that the receiver knows.
  Drop forward(Arrival& arrival, const std::atomic<const NsePaths*>& nse, wire::Bvci cell,
               wire::Tlli tlli) noexcept {
    const wire::MutableBytes datagram = arrival.packet.bytes();
    const wire::MutableBytes sdu = datagram.subspan(ns::unitdata_header_size);
    const wire::Bvci carrier =
        ns::unitdata_bvci(datagram) == wire::signalling_bvci ? wire::signalling_bvci : cell;
    const NsePaths* paths = nse.load(std::memory_order_acquire);
    const NsPath* path = paths != nullptr ? paths->pick(carrier, tlli) : nullptr;
    if (path == nullptr) return dropped(Drop::nse_down);
    ns::write_unitdata_header(datagram, carrier);
    if (carrier == wire::signalling_bvci) [[unlikely]] {
      bssgp::edit_identifiers(sdu, [&](bssgp::Iei iei, uint16_t value) {
        return iei == bssgp::Iei::bvci ? cell : paths->nsei().value_or(value);
      });
    }
    context_.counters.bssgp[sdu[0]].relayed.add();
    context_.egress.send_udp(std::move(arrival.packet), path->local, path->remote,
                             arrival.traffic_class);
    return Drop::none;
  }

  [[gnu::noinline]] Drop hand_over(Arrival& arrival, Urgency urgency) noexcept {
    return context_.to_control(
        std::move(arrival.packet),
        HeardNs{arrival.listener->endpoint, arrival.source, arrival.listener->for_bss}, urgency);
  }

  /// The control thread answers with a STATUS, or forwards the PDU if it knows better by then.
  [[gnu::cold, gnu::noinline]] Drop refer(Arrival& arrival, Drop reason) noexcept {
    if (!links_.referrals.admit(context_.now, tables_.gb.reject_rate)) return reason;
    return hand_over(arrival, Urgency::bulk);
  }

  Context& context_;
  const Tables& tables_;
  GbLinks& links_;
  Carriers& carriers_;
  UserFrames user_frames_;
};

}  // namespace

[[gnu::flatten, gnu::noinline]] void run_gb(Context& context) noexcept {
  const Stopwatch::Lap lap(context.stopwatch, Stage::gb, context.gb.size());
  Carriers carriers(context);
  GbStage stage(context, carriers);
  const std::span<Arrival> arrivals = context.gb.take();
  if (context.tables->sgsn.self != nullptr) {
    for (Arrival& arrival : arrivals) stage.take_uplink(arrival);
    stage.finish_user_frames();
  } else if (context.tables->gb.redirects || context.gb_observer) {
    for (Arrival& arrival : arrivals) stage.take_any(arrival);
  } else {
    forward_usual_unitdata(context, carriers, arrivals,
                           [&stage](Arrival& arrival) { stage.take_any(arrival); });
  }
}

}  // namespace flexgsn::dataplane
