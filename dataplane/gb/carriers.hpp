// What a worker knows of the NS-VC and the cell that a datagram came on, during one burst.
#pragma once

#include "dataplane/core/context.hpp"
#include "wire/gb/bssgp.hpp"

namespace flexgsn::dataplane {

/// A UL-UNITDATA or DL-UNITDATA of the usual layout, over IPv4, in a cell that is in service.
struct UsualUnitdata {
  wire::Bytes llc_frame;
  wire::Tlli tlli;
  /// Null if it is anything else. Valid until the next look-up.
  const Carrier* carrier = nullptr;
};

class Carriers {
 public:
  explicit Carriers(Context& context) noexcept
      : cache_(context.carriers), tables_(*context.tables), links_(*context.shared.gb) {
    cache_.follow(tables_.generation + links_.bss.version.load(std::memory_order_acquire) +
                  links_.sgsn.version.load(std::memory_order_acquire));
  }

  /// Datagrams in a row mostly share their NS-VC.
  std::optional<CircuitEntry> circuit_of(const Arrival& arrival) noexcept {
    if (arrival.listener != listener_ || arrival.source != source_) {
      listener_ = arrival.listener;
      source_ = arrival.source;
      const GbSide& side = listener_->for_bss ? links_.bss : links_.sgsn;
      circuit_ = side.circuits.find(CircuitKey({listener_->endpoint, source_}));
    }
    return circuit_;
  }

  /// The BSS's end of a cell, if that is in service and the member serves it.
  [[nodiscard]] std::optional<BssBvc> cell_for(CounterSlot member, wire::Bvci bvci) const noexcept {
    const BssBvc cell = links_.downlink[bvci].load(std::memory_order_acquire);
    const Scope& scope = tables_.scope_of(links_.areas[bvci].load(std::memory_order_relaxed));
    return cell.bvci != wire::signalling_bvci && std::ranges::binary_search(scope.slots, member)
               ? std::optional(cell)
               : std::nullopt;
  }

  UsualUnitdata read(const Arrival& arrival) noexcept {
    namespace ns = wire::ns;
    using wire::bssgp::Direction;
    const wire::Bytes datagram = arrival.packet.bytes();
    if (datagram.size() < ns::unitdata_header_size || ns::Type{datagram[0]} != ns::Type::unitdata ||
        !arrival.source.address.is_ipv4()) [[unlikely]] {
      return {};
    }
    const wire::Bytes sdu = datagram.subspan(ns::unitdata_header_size);
    const wire::Bytes frame = arrival.listener->for_bss
                                  ? frame_in_usual_unitdata(sdu, Direction::uplink)
                                  : frame_in_usual_unitdata(sdu, Direction::downlink);
    if (frame.empty()) [[unlikely]] {
      return {};
    }
    const wire::Bvci bvci = ns::unitdata_bvci(datagram);
    const uint64_t key =
        arrival.source.address.low_bits() << 32 | uint64_t{arrival.source.port} << 16 | bvci;
    const Carrier* carrier = cache_.find(key);
    if (carrier == nullptr || carrier->listener != arrival.listener->index) [[unlikely]] {
      carrier = learn(arrival, bvci, key);
    }
    return {frame, {wire::load32(sdu, 1)}, carrier};
  }

 private:
  [[gnu::cold, gnu::noinline]] const Carrier* learn(const Arrival& arrival, wire::Bvci bvci,
                                                    uint64_t key) noexcept {
    const auto circuit = circuit_of(arrival);
    if (!circuit || circuit->open == 0 || bvci < wire::first_cell_bvci) return nullptr;
    const auto nse = static_cast<NseId>(circuit->nse);
    Carrier carrier{arrival.listener->index};
    if (!arrival.listener->for_bss) {
      const auto cell = cell_for(nse, bvci);
      if (!cell) return nullptr;
      carrier.cell = *cell;
      carrier.member = nse;
      return cache_.remember(key, carrier);
    }
    const auto cell = links_.uplink.find({nse, bvci});
    if (!cell) return nullptr;
    carrier.cell = {nse, cell->bvci()};
    if (tables_.sgsn.self == nullptr) carrier.rules = tables_.scope_of(cell->rai()).rules();
    return cache_.remember(key, carrier);
  }

  LookupCache<Carrier>& cache_;
  const Tables& tables_;
  const GbLinks& links_;
  const GbListener* listener_ = nullptr;
  wire::Endpoint source_;
  std::optional<CircuitEntry> circuit_;
};

}  // namespace flexgsn::dataplane
