#include "controlplane/gb/bss_front.hpp"

#include <absl/container/flat_hash_set.h>
#include <spdlog/spdlog.h>

namespace flexgsn::controlplane {

BssFront::BssFront(const Environment& environment, dataplane::GbLinks& links,
                   const config::Capacity& capacity, Hooks hooks)
    : NsOnWorkers(environment, links.bss),
      service_(NsRole::sgsn, environment.timers, *this, capacity.nses),
      links_(links),
      hooks_(std::move(hooks)),
      cells_(capacity.cells),
      bvcs_(environment.timers, environment.counters, cells_, *this) {}

void BssFront::configure(const config::Config& config) {
  const config::BssAccess& access = *config.bss_access();
  service_.configure({values_of(access.bss_side), access.bss_timers, config.capacity.ns_vcs,
                      access.reject_rate, [&io = environment_.io](wire::IpAddress address) {
                        return io.tables().gb.allowed.find(address);
                      }});
  absl::flat_hash_set<wire::Nsei> listed;
  for (const config::ListedBss& bss : access.listed) listed.insert(bss.nsei);
  for (const NseId id : service_.ids()) {
    Nse& nse = *service_.find(id);
    if (!nse.is_listed()) {
      nse.configure({});
    } else if (!listed.contains(*nse.nsei())) {
      service_.remove(nse);
    }
  }
  for (const config::ListedBss& bss : access.listed) {
    const auto remotes = values_of(bss.endpoints);
    Nse* nse = service_.find_nsei(bss.nsei);
    if (nse == nullptr || !nse->is_listed()) {
      NsePlan plan =
          NetworkService::plan_for(bss.nsei, NsDialect::static_ip, remotes.front().endpoint);
      plan.remotes = remotes;
      nse = service_.add(plan);
    }
    if (nse != nullptr) nse->configure(remotes);
  }
}

Nse* BssFront::restore_nse(const BssRecord& record) {
  Nse* namesake = record.nsei ? service_.find_nsei(*record.nsei) : nullptr;
  if (namesake != nullptr || record.circuits.empty()) return namesake;
  const auto is_taken = [&](const CircuitSpec& spec) { return service_.has_circuit(spec.path); };
  if (std::ranges::any_of(record.circuits, is_taken)) return nullptr;
  Nse* nse = service_.add(
      NetworkService::plan_for(record.nsei, record.dialect, record.circuits.front().path.remote));
  if (nse == nullptr || !nse->has_room_for(record.circuits.size())) return nullptr;
  nse->restore(record.circuits);
  nse->configure({});
  return nse;
}

void BssFront::restore(const std::vector<BssRecord>& records) {
  for (const BssRecord& record : records) {
    const Nse* nse = restore_nse(record);
    if (nse == nullptr) continue;
    for (const BssRecord::Bvc& bvc : record.cells) {
      if (cells_.find(nse->id(), bvc.bss_bvci) == nullptr)
        cells_.add(nse->id(), bvc.bss_bvci, bvc.bvci, bvc.cell, nse->caller());
    }
  }
}

std::vector<BssRecord> BssFront::records() const {
  std::vector<BssRecord> all;
  for (const NseId id : service_.ids()) {
    const Nse& nse = service_.nses().at(id);
    // One that is down has noticed that too, and will call again.
    if (!nse.up() && !nse.is_listed()) continue;
    BssRecord& record = all.emplace_back(BssRecord{nse.nsei(), nse.dialect()});
    for (const Circuit& circuit : nse.circuits()) {
      if (!nse.is_listed())
        record.circuits.emplace_back(circuit.spec()).starts_blocked = !circuit.takes_unitdata();
    }
    for (const auto& [bvci, cell] : cells_.cells_of(id))
      record.cells.push_back({bvci, cell->bvci, cell->id});
  }
  return all;
}

void BssFront::circuits_changed(Nse& nse) {
  NsOnWorkers::circuits_changed(nse);
  ++revision_;
}

Drop BssFront::receive(Nse& nse, wire::Bvci bvci, wire::Bytes sdu) {
  const auto pdu = wire::bssgp::parse(sdu, wire::bssgp::Direction::uplink, bvci);
  if (!pdu) return nse.refuse(pdu.error(), bvci, sdu);
  return wire::bssgp::manages_bvc(pdu->type()) ? bvcs_.receive(nse, bvci, *pdu)
                                               : hooks_.receive(nse, bvci, *pdu);
}

void BssFront::cell_changed(const Cell& cell, CellChange change) {
  // Its user first, so that at a proxy's members a new cell's reset is ahead of its first uplink.
  hooks_.cell_changed(cell, change);
  if (change == CellChange::flow) return;
  const dataplane::BssBvc bvc{cell.nse, cell.bss_bvci};
  const bool in_service = cell.state == Cell::State::unblocked;
  links_.areas[cell.bvci].store(cell.id.rai, std::memory_order_relaxed);
  links_.downlink[cell.bvci].store(in_service ? bvc : dataplane::BssBvc{},
                                   std::memory_order_release);
  if (!in_service) {
    environment_.erase(links_.uplink, bvc);
  } else if (!links_.uplink.set(bvc, {cell.id.rai, cell.bvci})) {
    environment_.counters.count(Drop::gb_table_full);
  }
  links_.bss.changed();
  if (change != CellChange::reset) return;
  ++revision_;
  Nse& nse = *service_.find(cell.nse);
  if (const Cell* first = cells_.find(cell.id); first != &cell && nse.may_log()) {
    spdlog::warn("{}: cell {} is also at {}, so RIM cannot tell them apart", nse.name(),
                 to_string(cell.id), service_.find(first->nse)->name());
  }
  const dataplane::Area::Kind kind = environment_.io.tables().pool.area(cell.id.rai).kind;
  if (kind != dataplane::Area::Kind::pooled && kind != dataplane::Area::Kind::own &&
      nse.may_log()) {
    spdlog::warn(
        "{}: cell {} is in no pool and is served as part of the first; add {} to routing_areas",
        nse.name(), to_string(cell.id), to_string(cell.id.rai));
  }
}

}  // namespace flexgsn::controlplane
