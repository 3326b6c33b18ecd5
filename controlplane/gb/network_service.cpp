#include "controlplane/gb/network_service.hpp"

#include <spdlog/spdlog.h>

namespace flexgsn::controlplane {

namespace ns = wire::ns;

NetworkService::NetworkService(NsRole role, Timers& timers, NsUser& user, size_t max_nses)
    : context_{.role = role,
               .timers = timers,
               .user = user,
               .forget = [this](Nse& nse) { remove(nse); }},
      max_nses_(max_nses) {
  while (free_ids_.size() < Shares::places_for(max_nses))
    free_ids_.push_back(static_cast<NseId>(free_ids_.size()));
}

NsePlan NetworkService::plan_for(std::optional<wire::Nsei> nsei, NsDialect dialect,
                                 const wire::Endpoint& remote) {
  return {nsei ? fmt::format("BSS {}", *nsei) : "BSS at " + to_string(remote),
          nsei,
          dialect,
          {},
          remote.address.hash()};
}

Nse& NetworkService::add(NseId id, const NsePlan& plan) {
  return nses_.try_emplace(id, context_, id, plan).first->second;
}

Nse* NetworkService::add(const NsePlan& plan) {
  if (Nse* namesake = plan.nsei ? find_nsei(*plan.nsei) : nullptr) remove(*namesake);
  const auto has_room = [&] {
    return plan.remotes.empty() ? shares_.admits(plan.caller, max_nses_) : !free_ids_.empty();
  };
  if (!has_room() && !(make_room(plan.caller) && has_room())) {
    if (context_.log_limit.admit())
      spdlog::warn("no room for {}, or for more from its address; raise capacity.nses", plan.name);
    return nullptr;
  }
  shares_.take(plan.caller);
  Nse& nse = add(free_ids_.front(), plan);
  free_ids_.pop_front();
  if (nse.nsei()) by_nsei_[*nse.nsei()] = &nse;
  return &nse;
}

/// Looks at a few NSEs for a learnt one that is down. Only a full table gives up another caller's.
bool NetworkService::make_room(Shares::Peer caller) {
  constexpr size_t most_tries = 64;
  const size_t places = Shares::places_for(max_nses_);
  for (size_t tries = 0; tries < std::min(most_tries, places); ++tries) {
    eviction_cursor_ = static_cast<NseId>((eviction_cursor_ + 1U) % places);
    Nse* nse = find(eviction_cursor_);
    if (nse == nullptr || nse->up() || nse->is_listed() ||
        (!free_ids_.empty() && nse->caller() != caller))
      continue;
    remove(*nse);
    return true;
  }
  return false;
}

void NetworkService::remove(Nse& nse) {
  const NseId id = nse.id();
  nse.set_circuits({}, Circuit::State::dead);
  context_.user.removed(nse);
  if (context_.role == NsRole::sgsn) {
    if (nse.nsei()) by_nsei_.erase(*nse.nsei());
    free_ids_.push_back(id);
    shares_.give_back(nse.caller());
  }
  nses_.erase(id);
}

Nse* NetworkService::find(NseId id) {
  const auto found = nses_.find(id);
  return found == nses_.end() ? nullptr : &found->second;
}

Nse* NetworkService::find_nsei(wire::Nsei nsei) {
  const auto found = by_nsei_.find(nsei);
  return found == by_nsei_.end() ? nullptr : found->second;
}

std::vector<NseId> NetworkService::ids() const {
  std::vector<NseId> all;
  all.reserve(nses_.size());
  for (const auto& [id, nse] : nses_) all.push_back(id);
  std::ranges::sort(all);
  return all;
}

/// A BSS has few SGSNs, and needs this only while IP-SNS starts.
Nse* NetworkService::listed_at(const wire::Endpoint& remote) {
  for (auto& [id, nse] : nses_) {
    if (std::ranges::count(nse.listed_remotes(), remote, &ns::Element::endpoint) != 0) return &nse;
  }
  return nullptr;
}

Drop NetworkService::receive(const NsPath& path, wire::Bytes bytes) {
  // A PDU of an unknown type gets no NS-STATUS (TS 48.016 8.1.2).
  if (bytes.empty() || name_of(ns::Type{bytes[0]}).empty()) return Drop::ns_malformed;
  const auto known = context_.circuits.find(path);
  Circuit* circuit = known == context_.circuits.end() ? nullptr : known->second;
  // A reload may have come since a worker looked.
  if (circuit == nullptr && !context_.settings.has_local(path.local)) return Drop::udp_port_closed;
  if (circuit == nullptr && !context_.settings.allows(path.remote.address))
    return Drop::source_not_allowed;
  const auto pdu = ns::parse(bytes);
  if (!pdu) return context_.refuse(path, pdu.error(), bytes);
  if (ns::is_sns(pdu->type)) return receive_sns(*pdu, bytes, path, circuit);

  const bool is_traffic = pdu->type == ns::Type::alive || pdu->type == ns::Type::unitdata;
  Drop refusal = Drop::ns_unexpected;
  if (context_.role == NsRole::sgsn && pdu->type == ns::Type::reset) {
    circuit = accept_reset(*pdu, path, circuit, refusal);
  } else if (context_.role == NsRole::sgsn && circuit == nullptr && is_traffic) {
    circuit = adopt(path, refusal);
  }
  if (circuit == nullptr) {
    // An SGSN's NS-ALIVE may overtake the end of IP-SNS, and it would take an answer for a failure.
    const bool asks = pdu->type == ns::Type::reset || pdu->type == ns::Type::block ||
                      pdu->type == ns::Type::unblock;
    return asks && refusal == Drop::ns_unexpected
               ? context_.refuse(path, ns::Cause::incompatible_with_state, bytes)
               : refusal;
  }

  Nse& nse = circuit->nse();
  const Drop drop = circuit->receive(*pdu, bytes);
  if (is_traffic && nse.sns() != nullptr) nse.sns()->heard_traffic();
  if (drop != Drop::none || pdu->type != ns::Type::unitdata) return drop;
  return nse.up() ? context_.user.receive(nse, *pdu->bvci, pdu->inner) : Drop::bssgp_unexpected;
}

Drop NetworkService::receive_sns(const ns::Pdu& pdu, wire::Bytes bytes, const NsPath& path,
                                 Circuit* circuit) {
  Nse* nse = nullptr;
  if (context_.role == NsRole::bss) {
    // All of a BSS's SGSNs know it by one NSEI.
    nse = circuit != nullptr ? &circuit->nse() : listed_at(path.remote);
  } else {
    nse = find_nsei(*pdu.nsei);
    const bool is_free = nse == nullptr || (nse->sns() == nullptr && !nse->is_listed());
    if (pdu.type == ns::Type::sns_size && is_free) {
      nse = add(plan_for(pdu.nsei, NsDialect::sns, path.remote));
      if (nse == nullptr) return Drop::gb_table_full;
    }
  }
  if (nse == nullptr || nse->sns() == nullptr || nse->nsei() != pdu.nsei) {
    return context_.refuse(path, ns::Cause::incompatible_with_state, bytes);
  }
  return nse->sns()->receive(pdu, bytes, path);
}

Circuit* NetworkService::accept_reset(const ns::Pdu& pdu, const NsPath& path, Circuit* circuit,
                                      Drop& refusal) {
  Nse* nse = find_nsei(*pdu.nsei);
  if ((circuit != nullptr && circuit->nse().is_listed()) || (nse != nullptr && nse->is_listed()))
    return nullptr;
  const bool fits = nse != nullptr && nse->dialect() == NsDialect::ipaccess;
  if (fits && circuit != nullptr && circuit == nse->circuit(*pdu.nsvci)) return circuit;

  refusal = Drop::gb_table_full;
  if (circuit != nullptr) circuit->nse().remove_circuit(path);
  if (!fits) nse = add(plan_for(pdu.nsei, NsDialect::ipaccess, path.remote));
  if (nse == nullptr) return nullptr;
  if (const Circuit* moved = nse->circuit(*pdu.nsvci)) {
    if (nse->may_log()) {
      spdlog::warn(
          "{}: NS-VC {} has moved from {} to {}; if those are two BSSs, give each its own NSEI",
          nse->name(), *pdu.nsvci, to_string(moved->spec().path.remote), to_string(path.remote));
    }
    nse->remove_circuit(moved->spec().path);
  }
  if (!nse->has_room_for(nse->circuits().size() + 1)) return nullptr;
  circuit = &nse->add_circuit({path, *pdu.nsvci}, Circuit::State::blocked);
  nse->update();
  return circuit;
}

/// The static dialect has no first PDU. This also keeps a BSS of another dialect working whose
/// NS-VC this node has forgotten.
Circuit* NetworkService::adopt(const NsPath& path, Drop& refusal) {
  const auto retired = context_.retired.find(path);
  if (retired != context_.retired.end() && context_.timers.now() < retired->second) return nullptr;
  refusal = Drop::gb_table_full;
  if (!context_.circuit_places.admits(path.remote.address.hash(), context_.settings.max_circuits))
    return nullptr;
  Nse* nse = add(plan_for(std::nullopt, NsDialect::static_ip, path.remote));
  if (nse == nullptr) return nullptr;
  Circuit& circuit = nse->add_circuit({path}, Circuit::State::unblocked);
  nse->update();
  return &circuit;
}

}  // namespace flexgsn::controlplane
