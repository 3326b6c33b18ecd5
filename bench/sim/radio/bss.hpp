// A simulated BSS: brings up its link and cells, and carries LLC frames.
#pragma once

#include "controlplane/gb/announcer.hpp"
#include "sim/core/station.hpp"

namespace flexgsn::sim {

/// A row of BSSs, with consecutive ports, NSEIs, BVCIs and cell identities.
struct BssPlan {
  wire::Endpoint local;
  /// The BSSs take these in turn.
  std::vector<wire::Endpoint> remotes;
  config::NsDialect dialect = config::NsDialect::ipaccess;
  wire::Nsei nsei = 1;
  wire::Bvci bvci = wire::first_cell_bvci;
  unsigned count = 1;
  unsigned cells = 1;  ///< Of each.
  /// Whether the cells report the most that flow control can express.
  bool unlimited = false;
  /// The cells of all BSSs take these in turn.
  std::vector<wire::Rai> areas;

  [[nodiscard]] wire::Rai area_of(size_t cell) const {
    return areas[cell % (size_t{count} * cells) % areas.size()];
  }
};

class Bss final : Station, controlplane::Announcer::Source {
 public:
  /// Its cells are numbered through the whole row.
  struct Downlink {
    std::function<void(size_t cell, wire::Tlli, Bytes llc_frame)> frame;
    std::function<void(size_t cell, wire::Ptmsi)> paging;
  };
  /// What each cell reports: 100 kB and 1 Mbit/s, and a tenth of that for one mobile.
  static constexpr wire::bssgp::FlowControl capacity{1, 1000, 10'000, 100, 1000};

  static Octets unitdata(wire::CellId cell, wire::Tlli tlli, Bytes llc_frame);

  /// The one at `index` in the row.
  Bss(Medium& medium, const BssPlan& plan, unsigned index, Downlink downlink);

  /// Whether the peer has confirmed all its cells.
  [[nodiscard]] bool up() const noexcept { return announcer_.cells_up() == cells_.size(); }
  /// How often the peer has reset, refused or lost something that was up.
  [[nodiscard]] uint64_t disturbances() const noexcept { return disturbances_; }

  void uplink(size_t cell_index, wire::Tlli tlli, Bytes llc_frame);

 private:
  void availability_changed(controlplane::Nse& nse) override;
  Drop receive(controlplane::Nse& nse, wire::Bvci bvci, Bytes sdu) override;

  size_t first_cell_;
  wire::Bvci first_bvci_;
  Downlink downlink_;
  controlplane::CellTable cells_;
  controlplane::Nse& nse_;
  controlplane::Announcer::Budget budget_;
  controlplane::Announcer announcer_;
  uint64_t disturbances_ = 0;
};

}  // namespace flexgsn::sim
