#include "controlplane/gb/nse.hpp"

#include <set>

#include <spdlog/spdlog.h>

namespace flexgsn::controlplane {

Nse::Nse(NsContext& context, NseId id, NsePlan plan)
    : context_(context),
      id_(id),
      plan_(std::move(plan)),
      forget_(context.timers, [this] { context_.forget(*this); }) {
  if (plan_.dialect == NsDialect::sns) sns_.emplace(context, *this);
  if (!is_listed()) forget_.start(memory);
}

void Nse::configure(std::vector<wire::ns::Element> remotes) {
  const bool moved = std::exchange(plan_.remotes, std::move(remotes)) != plan_.remotes;
  if (sns_) return moved ? sns_->restart() : sns_->follow_settings();
  if (is_listed()) {
    return set_circuits(mesh(plan_.remotes), dialect() == NsDialect::ipaccess
                                                 ? Circuit::State::resetting
                                                 : Circuit::State::dead);
  }
  const NsSettings& settings = context_.settings;
  const size_t removed = circuits_.remove_if([&](const Circuit& circuit) {
    const NsPath& path = circuit.spec().path;
    return !settings.has_local(path.local) || !settings.allows(path.remote.address);
  });
  if (removed != 0) update();
}

void Nse::restore(const std::vector<CircuitSpec>& specs) {
  if (sns_) sns_->restore(specs);
  set_circuits(specs, Circuit::State::unblocked);
}

void Nse::shun() {
  for (const Circuit& each : circuits_) context_.retire(each.spec().path, memory);
  forget_.start(Duration::zero());
}

bool Nse::send(wire::Bvci bvci, wire::Bytes sdu, wire::Tlli order) {
  if (!up_) return false;
  context_.send(*paths_->pick(bvci, order),
                {.type = wire::ns::Type::unitdata, .bvci = bvci, .inner = sdu});
  return true;
}

Drop Nse::refuse(wire::bssgp::Cause cause, wire::Bvci bvci, wire::Bytes pdu) {
  using wire::bssgp::Cause;
  if (wire::bssgp::Pdu(pdu).type() != wire::bssgp::Type::status && context_.may_complain()) {
    send(wire::signalling_bvci, wire::bssgp::encode_status(cause, bvci, pdu));
  }
  switch (cause) {
    case Cause::unknown_bvci:
    case Cause::bvci_blocked: return Drop::bvc_out_of_service;
    case Cause::unknown_destination: return Drop::gb_unroutable;
    case Cause::sgsn_congestion: return Drop::gb_table_full;
    default: return Drop::bssgp_malformed;
  }
}

Circuit* Nse::circuit(uint16_t nsvci) {
  const auto found =
      std::ranges::find(circuits_, nsvci, [](const Circuit& each) { return each.spec().nsvci; });
  return found == circuits_.end() ? nullptr : &*found;
}

std::vector<CircuitSpec> Nse::mesh(const std::vector<wire::ns::Element>& remotes) const {
  std::vector<CircuitSpec> specs;
  for (const auto& local : context_.settings.locals) {
    for (const auto& remote : remotes) {
      if (local.endpoint.address.family() != remote.endpoint.address.family()) continue;
      specs.push_back(
          {{local.endpoint, remote.endpoint}, 0, remote.signalling_weight, remote.data_weight});
    }
  }
  return specs;
}

bool Nse::has_room_for(size_t circuits) const {
  return circuits <= max_circuits &&
         (circuits <= circuits_.size() ||
          context_.circuit_places.admits(caller(), context_.settings.max_circuits,
                                         circuits - circuits_.size()));
}

/// An SGSN wants each NS-VCI once among all its peers, whose NSEIs are likely to be neighbours.
uint16_t Nse::free_nsvci() {
  constexpr uint16_t step = 256;
  uint16_t nsvci = plan_.nsei.value_or(0);
  while (circuit(nsvci) != nullptr) nsvci = static_cast<uint16_t>(nsvci + step);
  return nsvci;
}

void Nse::set_circuits(const std::vector<CircuitSpec>& specs, Circuit::State state) {
  std::set<NsPath> wanted;
  for (const CircuitSpec& spec : specs) wanted.insert(spec.path);
  circuits_.remove_if([&](const Circuit& each) { return !wanted.contains(each.spec().path); });
  for (CircuitSpec spec : specs) {
    const auto known = context_.circuits.find(spec.path);
    if (known != context_.circuits.end() && &known->second->nse() == this) {
      known->second->set_weights(spec);
      continue;
    }
    if (state == Circuit::State::resetting) spec.nsvci = free_nsvci();
    add_circuit(spec, state);
  }
  update();
}

Circuit& Nse::add_circuit(const CircuitSpec& spec, Circuit::State state) {
  const auto known = context_.circuits.find(spec.path);
  if (known != context_.circuits.end()) known->second->nse().remove_circuit(spec.path);
  return circuits_.emplace_back(context_, *this, spec, state);
}

void Nse::remove_circuit(const NsPath& path) {
  circuits_.remove_if([path](const Circuit& each) { return each.spec().path == path; });
  update();
}

void Nse::update() {
  std::vector<dataplane::NsePaths::Circuit> shared;
  for (const Circuit& each : circuits_) {
    shared.push_back(
        {each.spec().path, each.spec().signalling_weight, each.spec().data_weight, each.up()});
  }
  paths_ = std::make_shared<const dataplane::NsePaths>(plan_.nsei, std::move(shared));
  const bool signals = paths_->pick(wire::signalling_bvci, {}) != nullptr;
  const bool was_up =
      std::exchange(up_, signals && paths_->pick(wire::first_cell_bvci, {}) != nullptr);
  context_.user.circuits_changed(*this);
  if (sns_ && !signals) sns_->lost_signalling();

  if (up_ || is_listed()) {
    forget_.stop();
  } else if (circuits_.empty() && !sns_) {
    forget_.start(Duration::zero());
  } else {
    forget_.start(memory);
  }
  if (up_ == was_up) return;
  if (may_log())
    spdlog::log(up_ ? spdlog::level::info : spdlog::level::warn, "{}: NS is {}", name(),
                up_ ? "up" : "down");
  context_.user.availability_changed(*this);
}

}  // namespace flexgsn::controlplane
