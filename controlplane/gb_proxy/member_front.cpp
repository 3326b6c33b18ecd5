#include "controlplane/gb_proxy/member_front.hpp"

#include <spdlog/spdlog.h>

namespace flexgsn::controlplane {

MemberFront::Link::Link(MemberFront& front, Nse& entity)
    : announcer(front.environment_.timers, front.environment_.counters, front.budget_, entity,
                front.cells_, *this),
      nse(entity),
      front_(front),
      unfit_(front.environment_.timers, [this] { front_.publish_state(*this); }) {}

void MemberFront::Link::note_fitness(bool is_fit) {
  // A member says it once a second.
  constexpr std::chrono::seconds memory{5};
  if (is_fit == is_unfit() && nse.may_log()) {
    is_fit ? spdlog::info("{}: it can serve new mobiles again", nse.name())
           : spdlog::warn("{}: it cannot serve new mobiles, so they go to the others", nse.name());
  }
  is_fit ? unfit_.stop() : unfit_.start(memory);
  front_.publish_state(*this);
}

bool MemberFront::Link::serves(const Cell& cell) const {
  return front_.environment_.io.tables().scope_of(cell.id.rai).has(index);
}

/// Several SGSNs feed one cell, so each gets a part of its bucket (TS 23.236 4.5). The limits for
/// one mobile stay, since a mobile has one SGSN.
wire::bssgp::FlowControl MemberFront::Link::share_of(const Cell& cell) const {
  const uint64_t total =
      front_.total_weights_[front_.environment_.io.tables().pool.area(cell.id.rai).scope];
  const auto part = [&](uint16_t whole, uint64_t least) {
    const uint64_t share = whole * uint64_t{front_.capacity_weight(index)} / total;
    return static_cast<uint16_t>(std::max(share, std::min<uint64_t>(least, whole)));
  };
  // A bucket that does not hold the largest LLC frame, or does not leak, would silence the member.
  constexpr uint64_t largest_frame = 1600;
  wire::bssgp::FlowControl flow = *cell.flow;
  flow.bucket_size = part(flow.bucket_size, (largest_frame + flow.unit() - 1) / flow.unit());
  flow.leak_rate = part(flow.leak_rate, 1);
  return flow;
}

void MemberFront::Link::progress_changed(Announcer::Progress before) {
  if (announcer.progress() == Announcer::Progress::current && nse.may_log())
    spdlog::info("{}: in service", nse.name());
  was_live = was_live || is_live();
  front_.publish_state(*this);
  if (is_live() != (before >= Announcer::Progress::announcing)) front_.divide_capacity();
}

MemberFront::MemberFront(const Environment& environment, dataplane::GbLinks& links,
                         const CellTable& cells, Receive receive)
    : NsOnWorkers(environment, links.sgsn),
      service_(NsRole::bss, environment.timers, *this),
      selector_(links.selector),
      cells_(cells),
      receive_(std::move(receive)),
      awaiting_(environment.timers, [this] { publish_states(); }),
      roll_call_(environment.timers, [this] { name_absentees(); }) {}

void MemberFront::configure(const Setup& setup) {
  for (const std::string& name : draining_) {
    const auto has_it = [&](const config::Config& each) {
      return std::ranges::count(each.members, name, &config::Member::name) != 0;
    };
    if (has_it(*config_) && !has_it(*setup.config))
      spdlog::warn("member {} was draining; if it has a new name, drain it under that", name);
  }
  config_ = setup.config;
  const config::GbProxy& proxy = *config_->gb_proxy;
  std::map<dataplane::CounterSlot, uint16_t> wanted;
  for (size_t index = 0; index < config_->members.size(); ++index) {
    if (config_->members[index].gb)
      wanted[setup.slots.members[index]] = static_cast<uint16_t>(index);
  }
  for (const NseId slot : service_.ids()) {
    const auto member = wanted.find(slot);
    Link& known = links_.at(slot);
    if (member == wanted.end() || known.nse.nsei() != proxy.nsei ||
        known.nse.dialect() != config_->members[member->second].gb->dialect) {
      remove(slot);
    } else {
      known.index = member->second;
    }
  }
  divide_capacity();

  service_.configure({values_of(proxy.sgsn_side), proxy.member_timers, config_->capacity.ns_vcs,
                      proxy.reject_rate});
  for (const auto& [slot, index] : wanted) {
    const config::Member& member = config_->members[index];
    const auto remotes = values_of(member.gb->endpoints);
    if (!links_.contains(slot)) {
      Nse& nse =
          service_.add(slot, {"member " + member.name, proxy.nsei, member.gb->dialect, remotes});
      links_.try_emplace(slot, *this, nse).first->second.index = index;
    }
    links_.at(slot).nse.configure(remotes);
  }
  publish_states();
  roll_call_.start(std::chrono::seconds(10));
}

void MemberFront::name_absentees() const {
  for (const auto& [slot, each] : links_) {
    if (each.was_live || !each.nse.may_log()) continue;
    spdlog::warn("{}: not up yet at {} in the {} dialect", each.nse.name(),
                 to_string(each.nse.listed_remotes().front().endpoint),
                 to_string(each.nse.dialect()));
  }
}

/// The link goes first, since it has an index into the configuration that has gone.
void MemberFront::remove(dataplane::CounterSlot slot) {
  selector_.set_state(slot, dataplane::MemberState::down);
  links_.erase(slot);
  service_.remove(*service_.find(slot));
}

void MemberFront::await_members() {
  // Long enough for the first PDU to be lost.
  awaiting_.start(config_->gb_proxy->member_timers.tns_reset + std::chrono::seconds(1));
  publish_states();
}

void MemberFront::set_draining(std::set<std::string> names) {
  draining_ = std::move(names);
  publish_states();
}

void MemberFront::publish_states() {
  for (const auto& [slot, each] : links_) publish_state(each);
}

void MemberFront::publish_state(const Link& link) {
  using dataplane::MemberState;
  MemberState state =
      awaiting_.running() && !link.was_live ? MemberState::awaited : MemberState::down;
  if (link.is_live()) {
    const bool open = link.announcer.progress() == Announcer::Progress::current &&
                      !draining_.contains(config_->members[link.index].name);
    state = !open ? MemberState::closed : link.is_unfit() ? MemberState::unfit : MemberState::open;
  }
  selector_.set_state(link.slot(), state);
}

/// A member that takes no new mobiles, or is draining, still has its own to serve.
unsigned MemberFront::capacity_weight(uint16_t member) const {
  return std::max(config_->members[member].weight, 1U);
}

void MemberFront::divide_capacity() {
  std::vector<unsigned> weights(config_->members.size());
  for (auto& [slot, each] : links_) {
    if (each.is_live()) weights[each.index] = capacity_weight(each.index);
    each.announcer.review();
  }
  total_weights_.clear();
  for (const dataplane::Scope& scope : environment_.io.tables().gb.scopes) {
    uint64_t& total = total_weights_.emplace_back();
    for (const uint16_t member : scope.members) total += weights[member];
  }
}

void MemberFront::cell_changed(const Cell& cell, CellChange change) {
  for (auto& [slot, each] : links_) each.announcer.cell_changed(cell.bvci, change);
}

wire::bssgp::Features MemberFront::common_features() const {
  wire::bssgp::Features features = config_->gb_proxy->features;
  for (const auto& [slot, each] : links_) {
    if (each.is_live()) features &= each.announcer.features();
  }
  return features;
}

MemberFront::Link* MemberFront::link(dataplane::CounterSlot slot) {
  const auto found = links_.find(slot);
  return found == links_.end() ? nullptr : &found->second;
}

void MemberFront::availability_changed(Nse& nse) {
  if (Link* known = link(nse.id())) known->announcer.availability_changed();
}

void MemberFront::bvci_unknown(Nse& nse, wire::Bvci bvci) {
  links_.at(nse.id()).announcer.repair(bvci);
}

Drop MemberFront::receive(Nse& nse, wire::Bvci bvci, wire::Bytes sdu) {
  const auto pdu = wire::bssgp::parse(sdu, wire::bssgp::Direction::downlink, bvci);
  if (!pdu) return nse.refuse(pdu.error(), bvci, sdu);
  Link& from = links_.at(nse.id());
  return wire::bssgp::manages_bvc(pdu->type()) ? from.announcer.receive(bvci, *pdu)
                                               : receive_(from, bvci, *pdu);
}

}  // namespace flexgsn::controlplane
