// The cells of all BSSs, each with a BVCI that is unique in the node.
#pragma once

#include <map>
#include <set>

#include <absl/container/flat_hash_map.h>
#include <absl/container/node_hash_map.h>

#include "controlplane/runtime/shares.hpp"
#include "dataplane/gb/nse_paths.hpp"
#include "wire/gb/bvc.hpp"

namespace flexgsn::controlplane {

struct Cell {
  enum class State : uint8_t {
    /// Known from before a failure or a reset of its BSS. It only keeps its BVCI for the cell's
    /// return.
    absent,
    blocked,
    unblocked,
  };

  dataplane::NseId nse = 0;
  wire::Bvci bss_bvci = 0;
  wire::Bvci bvci = 0;
  wire::CellId id;
  State state = State::absent;
  /// Of the last reset or block.
  wire::bssgp::Cause cause = wire::bssgp::Cause::om_intervention;
  /// None since the last reset.
  std::optional<wire::bssgp::FlowControl> flow;

  [[nodiscard]] bool present() const noexcept { return state != State::absent; }
};

std::string_view to_string(Cell::State state);

enum class CellChange : uint8_t { reset, state, flow };

class CellTable {
 public:
  explicit CellTable(size_t capacity) : capacity_(capacity) {}

  /// An absent cell, under `wanted` if that BVCI is free. Null if `caller` has its share of the
  /// table.
  Cell* add(dataplane::NseId nse, wire::Bvci bss_bvci, wire::Bvci wanted, wire::CellId id,
            Shares::Peer caller = 0);
  void remove(const Cell& cell);
  /// Only these two may change a cell's identity and state.
  void set_id(Cell& cell, wire::CellId id);
  void set_state(Cell& cell, Cell::State state);

  [[nodiscard]] const Cell* find(wire::Bvci bvci) const;
  [[nodiscard]] const Cell* find(dataplane::NseId nse, wire::Bvci bss_bvci) const;
  [[nodiscard]] Cell* find(dataplane::NseId nse, wire::Bvci bss_bvci) {
    return const_cast<Cell*>(std::as_const(*this).find(nse, bss_bvci));
  }
  /// Only among those that are present.
  [[nodiscard]] const Cell* find(wire::CellId id) const;
  /// The NSEs that have a cell present in the area, each once.
  [[nodiscard]] std::vector<dataplane::NseId> nses_in(wire::RaiPattern area) const;
  [[nodiscard]] bool has_cell_in(dataplane::NseId nse, wire::Rai area) const;
  /// By the BSS's BVCI.
  [[nodiscard]] const std::map<wire::Bvci, Cell*>& cells_of(dataplane::NseId nse) const;
  /// The cell with the lowest BVCI above `bvci`.
  [[nodiscard]] const Cell* next(wire::Bvci bvci) const;
  [[nodiscard]] size_t size() const noexcept { return cells_.size(); }

 private:
  /// Enters a present cell in the look-ups by identity and area, or takes it out.
  void index(const Cell& cell, bool enter);

  size_t capacity_;
  SharedPlaces<wire::Bvci> places_;
  absl::node_hash_map<wire::Bvci, Cell> cells_;
  std::set<wire::Bvci> order_;
  absl::flat_hash_map<dataplane::NseId, std::map<wire::Bvci, Cell*>> by_nse_;
  absl::flat_hash_map<uint64_t, std::set<wire::Bvci>> by_id_;
  /// By RaiPattern::key: how many cells each NSE has there.
  absl::flat_hash_map<uint64_t, std::map<dataplane::NseId, unsigned>> by_area_;
  /// Counts down, away from the low numbers that BSSs choose.
  wire::Bvci spare_ = UINT16_MAX;
};

}  // namespace flexgsn::controlplane
