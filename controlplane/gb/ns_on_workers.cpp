#include "controlplane/gb/ns_on_workers.hpp"

namespace flexgsn::controlplane {

void NsOnWorkers::transmit(const NsPath& path, wire::Bytes pdu) {
  dataplane::Counters& counters = environment_.counters;
  if (!environment_.send_udp(path.local, path.remote, pdu)) return;
  const bool unitdata = wire::ns::Type{pdu[0]} == wire::ns::Type::unitdata;
  (unitdata ? counters.bssgp[pdu[wire::ns::unitdata_header_size]] : counters.ns[pdu[0]]).sent.add();
}

void NsOnWorkers::circuits_changed(Nse& nse) {
  Published next{.paths = nse.up() ? nse.paths() : nullptr};
  for (const Circuit& circuit : nse.circuits()) next.circuits.push_back(circuit.spec().path);
  std::ranges::sort(next.circuits);
  side_.paths[nse.id()].store(next.paths.get(), std::memory_order_release);

  Published before = std::exchange(published_[nse.id()], next);
  for (const NsPath& path : before.circuits) {
    if (!std::ranges::binary_search(next.circuits, path))
      environment_.erase(side_.circuits, dataplane::CircuitKey(path));
  }
  for (const Circuit& circuit : nse.circuits()) {
    const dataplane::CircuitEntry entry{nse.id(), circuit.takes_unitdata() ? 1U : 0U};
    if (!side_.circuits.set(dataplane::CircuitKey(circuit.spec().path), entry))
      environment_.counters.count(Drop::gb_table_full);
  }
  side_.changed();
  if (before.paths) environment_.io.after_grace_period([kept = std::move(before.paths)] {});
  if (next.circuits.empty()) published_.erase(nse.id());
}

}  // namespace flexgsn::controlplane
