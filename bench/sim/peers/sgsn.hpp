// A stand-in for a pool member. It attaches anyone with a P-TMSI of its NRI, answers pings itself,
// and serves only the mobiles that it knows, so that a frame that goes astray shows.
#pragma once

#include "controlplane/gb/bvc_responder.hpp"
#include "sim/core/station.hpp"
#include "sim/mobile/llc_link.hpp"

namespace flexgsn::sim {

/// A row of SGSNs, with consecutive ports and NRIs.
struct SgsnPlan {
  wire::Endpoint local;
  wire::Nri nri = 1;
  unsigned nri_length = 6;
  unsigned count = 1;
};

class Sgsn final : Station, controlplane::BvcResponder::User {
 public:
  struct Status {
    wire::Nri nri = 0;
    size_t cells_up = 0;
    /// Its shares of all cells together, in bit/s.
    uint64_t leak_rate = 0;
    size_t attached = 0;
    uint64_t pings = 0;
    uint64_t strays = 0;  ///< Frames of mobiles that it does not know.
  };

  /// The one at `index` in the row.
  Sgsn(Medium& medium, const SgsnPlan& plan, unsigned index);

  [[nodiscard]] const Status& status() const noexcept { return status_; }
  /// Whether any peer has brought a link up.
  [[nodiscard]] bool linked() const noexcept { return linked_; }
  /// From now on it only tells `observer` of each uplink frame.
  void divert(std::function<void(wire::Tlli)> observer) { observer_ = std::move(observer); }

 private:
  struct Subscriber {
    LlcLink link{.is_sgsn = true};
    std::optional<wire::Ptmsi> ptmsi;
    /// The random TLLI under which it is still known.
    std::optional<wire::Tlli> attaching;
    bool attached = false;
  };

  /// Where an answer goes.
  struct Sender {
    controlplane::Nse& nse;
    const controlplane::Cell& cell;
    wire::Tlli tlli;

    void answer(Bytes llc_frame) const;
  };

  /// The same for the local and the foreign TLLI of a P-TMSI.
  static uint32_t key_of(wire::Tlli tlli) {
    return tlli.ptmsi() ? tlli.ptmsi()->value : tlli.value;
  }
  wire::Ptmsi next_ptmsi();
  void serve(const Sender& sender, Bytes llc_frame);
  void serve_gmm(const Sender& sender, Subscriber& subscriber, nas::Type type);

  void availability_changed(controlplane::Nse& nse) override {
    linked_ = linked_ || nse.up();
    bvcs_.availability_changed(nse);
  }
  void removed(controlplane::Nse& nse) override { bvcs_.removed(nse); }
  Drop receive(controlplane::Nse& nse, wire::Bvci bvci, Bytes sdu) override;
  void cell_changed(const controlplane::Cell& cell, controlplane::CellChange change) override;
  [[nodiscard]] wire::bssgp::Features features() const override { return wire::bssgp::rim_feature; }

  unsigned nri_length_;
  controlplane::CellTable cells_;
  controlplane::BvcResponder bvcs_;
  /// For each cell that is up.
  absl::flat_hash_map<wire::Bvci, uint64_t> leak_rates_;
  absl::flat_hash_map<uint32_t, std::shared_ptr<Subscriber>> subscribers_;
  uint32_t allocated_ = 0;
  Status status_;
  bool linked_ = false;
  std::function<void(wire::Tlli)> observer_;
};

}  // namespace flexgsn::sim
