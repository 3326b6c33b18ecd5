#include "controlplane/gb/cell_table.hpp"

namespace flexgsn::controlplane {

std::string_view to_string(Cell::State state) {
  constexpr std::array<std::string_view, 3> names{"absent", "blocked", "up"};
  return names[wire::code(state)];
}

Cell* CellTable::add(dataplane::NseId nse, wire::Bvci bss_bvci, wire::Bvci wanted, wire::CellId id,
                     Shares::Peer caller) {
  constexpr size_t bvcis = UINT16_MAX + 1 - wire::first_cell_bvci;
  if (cells_.size() == bvcis || !places_.admits(caller, capacity_)) return nullptr;
  while (cells_.contains(wanted)) {
    wanted = spare_;
    spare_ = spare_ == wire::first_cell_bvci ? UINT16_MAX : static_cast<wire::Bvci>(spare_ - 1);
  }
  Cell& cell = cells_[wanted] = {nse, bss_bvci, wanted, id};
  places_.take(caller, wanted);
  order_.insert(wanted);
  by_nse_[nse][bss_bvci] = &cell;
  return &cell;
}

void CellTable::remove(const Cell& cell) {
  index(cell, false);
  auto& of_nse = by_nse_.at(cell.nse);
  of_nse.erase(cell.bss_bvci);
  if (of_nse.empty()) by_nse_.erase(cell.nse);
  places_.give_back(cell.bvci);
  order_.erase(cell.bvci);
  cells_.erase(wire::Bvci{cell.bvci});
}

void CellTable::set_id(Cell& cell, wire::CellId id) {
  index(cell, false);
  cell.id = id;
  index(cell, true);
}

void CellTable::set_state(Cell& cell, Cell::State state) {
  index(cell, false);
  cell.state = state;
  index(cell, true);
}

void CellTable::index(const Cell& cell, bool enter) {
  if (!cell.present()) return;
  auto& namesakes = by_id_[cell.id.number()];
  if (enter) {
    namesakes.insert(cell.bvci);
  } else if (namesakes.erase(cell.bvci); namesakes.empty()) {
    by_id_.erase(cell.id.number());
  }
  for (const auto area :
       {wire::RaiPattern::exactly(cell.id.rai), wire::RaiPattern::location_area_of(cell.id.rai)}) {
    auto& counts = by_area_[area.key()];
    if (enter) {
      ++counts[cell.nse];
    } else if (--counts[cell.nse] == 0) {
      counts.erase(cell.nse);
    }
    if (counts.empty()) by_area_.erase(area.key());
  }
}

const Cell* CellTable::find(wire::Bvci bvci) const {
  const auto found = cells_.find(bvci);
  return found == cells_.end() ? nullptr : &found->second;
}

const Cell* CellTable::find(dataplane::NseId nse, wire::Bvci bss_bvci) const {
  const auto& of_nse = cells_of(nse);
  const auto found = of_nse.find(bss_bvci);
  return found == of_nse.end() ? nullptr : found->second;
}

const Cell* CellTable::find(wire::CellId id) const {
  const auto found = by_id_.find(id.number());
  return found == by_id_.end() ? nullptr : find(*found->second.begin());
}

std::vector<dataplane::NseId> CellTable::nses_in(wire::RaiPattern area) const {
  std::vector<dataplane::NseId> nses;
  const auto found = by_area_.find(area.key());
  if (found == by_area_.end()) return nses;
  for (const auto& [nse, count] : found->second) nses.push_back(nse);
  return nses;
}

bool CellTable::has_cell_in(dataplane::NseId nse, wire::Rai area) const {
  const auto found = by_area_.find(wire::RaiPattern::exactly(area).key());
  return found != by_area_.end() && found->second.contains(nse);
}

const std::map<wire::Bvci, Cell*>& CellTable::cells_of(dataplane::NseId nse) const {
  static const std::map<wire::Bvci, Cell*> none;
  const auto found = by_nse_.find(nse);
  return found == by_nse_.end() ? none : found->second;
}

const Cell* CellTable::next(wire::Bvci bvci) const {
  const auto found = order_.upper_bound(bvci);
  return found == order_.end() ? nullptr : find(*found);
}

}  // namespace flexgsn::controlplane
