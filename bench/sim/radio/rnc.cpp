#include "sim/radio/rnc.hpp"

#include <fmt/core.h>

#include "controlplane/node/tables/selection.hpp"
#include "wire/gtp/header.hpp"

namespace flexgsn::sim {
namespace {

constexpr std::chrono::seconds grace_period{10};
/// A choice lasts as long as its connection, so no mobile is pinned.
constexpr unsigned fewest_pins = 1;

}  // namespace

Rnc::Rnc(Medium& medium, OpenSctp open, const MemberConfigs& members, RncPlan plan)
    : medium_(medium),
      plan_(std::move(plan)),
      user_{plan_.address, wire::gtp::user_port},
      tables_(controlplane::build_rnc_tables(*members.front())),
      selector_(fewest_pins),
      point_(medium.timers(), std::move(open), members, plan_.point_code) {
  const std::vector<config::Member>& pool = members.front()->members;
  point_.stack().bind(subsystem, *this);
  for (const auto& each : members) {
    const auto entry = std::ranges::find(pool, each->self().name, &config::Member::name);
    if (entry == pool.end() || !point_.has_link_to(each->sigtran->point_code)) continue;
    members_.push_back({entry->name,
                        {each->sigtran->point_code, subsystem},
                        &tables_->pool.members[static_cast<size_t>(entry - pool.begin())]});
    point_.stack().watch(members_.back().address);
  }
  grace_.start(grace_period);
  update_states();
  point_.stack().start();
  medium.listen(user_,
                [this](const NsPath& path, Bytes datagram) { receive_user(path, datagram); });
}

Rnc::~Rnc() { medium_.listen(user_, nullptr); }

bool Rnc::up() const {
  return std::ranges::all_of(
      members_, [](const Member& member) { return member.reachable && !member.owes_reset_ack; });
}

Rnc::Status Rnc::status() const {
  Status status = status_;
  status.connections = calls_.size();
  status.sccp_connections = point_.stack().status().connections;
  for (const auto& [number, call] : calls_) status.bearers += call.bearers.size();
  return status;
}

bool Rnc::set_closed(std::string_view member, bool closed) {
  const auto found = std::ranges::find(members_, member, &Member::name);
  if (found == members_.end()) return false;
  found->closed = closed;
  update_states();
  return true;
}

void Rnc::reset() {
  for (Member& member : members_) member.owes_reset_ack = true;
  update_states();
  forget_calls([](const Call&) { return true; });
  send_resets();
}

void Rnc::report_overload() {
  for (const Member& member : members_)
    tell(member, ranap::Overload{ranap::Overload::most_steps, identity(), ranap::Domain::ps});
}

void Rnc::cut() {
  is_cut_ = true;
  for (Member& member : members_) member.reachable = false;
  update_states();
  point_.cut();
}

void Rnc::mend() {
  is_cut_ = false;
  grace_.start(grace_period);
  point_.mend();
}

Rnc::Member* Rnc::member_at(config::PointCode point_code) {
  const auto found = std::ranges::find(members_, point_code,
                                       [](const Member& each) { return each.address.point_code; });
  return found != members_.end() ? &*found : nullptr;
}

const Rnc::Member* Rnc::member_for(const dataplane::Member* entry) const {
  const auto found = std::ranges::find(members_, entry, &Member::entry);
  return found != members_.end() ? &*found : nullptr;
}

const Rnc::Member* Rnc::select(const Caller& caller, wire::Rai area) const {
  using wire::Idnns;
  const Idnns idnns =
      caller.ptmsi
          ? Idnns::of(*caller.ptmsi)
          : Idnns::of(Idnns::Basis::imsi, *wire::Imsi::parse(fmt::format("{:015}", caller.imsi)));
  const auto priority =
      caller.low_priority ? dataplane::Priority::low : dataplane::Priority::normal;
  return member_for(selector_
                        .select(*tables_, tables_->scope_of(area), idnns,
                                static_cast<uint32_t>(caller.imsi), priority)
                        .member);
}

const Rnc::Member* Rnc::select_other(const Call& call, wire::Rai area,
                                     ranap::GroupIdentity group) const {
  using Group = wire::bssgp::GroupIdentity;
  const Group named{group.kind == ranap::GroupIdentity::Kind::null_nri ? Group::Kind::null_nri
                                                                       : Group::Kind::sgsn_group_id,
                    group.value};
  return member_for(selector_.reroute(*tables_, tables_->scope_of(area), named,
                                      call.member->entry->index, call.number));
}

void Rnc::update_states() {
  using dataplane::MemberState;
  for (const Member& member : members_) {
    MemberState state = member.closed ? MemberState::closed : MemberState::open;
    if (member.owes_reset_ack || !member.reachable) state = MemberState::awaited;
    if (!member.reachable && !is_cut_ && !grace_.running()) state = MemberState::down;
    selector_.set_state(member.entry->counter_slot, state);
  }
}

void Rnc::send_resets() {
  for (const Member& member : members_) {
    if (!member.reachable || !member.owes_reset_ack) continue;
    tell(member, ranap::Reset{ranap::Cause::operator_intervention, ranap::Domain::ps, identity()});
    reset_timer_.start(std::chrono::seconds(2));
  }
}

void Rnc::tell(const Member& member, const ranap::Message& message) {
  point_.stack().send(subsystem, member.address, encode(message));
}

std::optional<ranap::Message> Rnc::decode(Bytes pdu) {
  auto message = ranap::decode(pdu).message;
  ++status_.received[message ? name_of(*message) : "faulty"];
  return message;
}

Drop Rnc::receive(const sigtran::Address& from, Bytes pdu) {
  Member* member = member_at(from.point_code);
  const auto message = decode(pdu);
  if (member == nullptr || !message) return Drop::ranap_malformed;
  if (std::holds_alternative<ranap::Reset>(*message)) {
    forget_calls([&](const Call& call) { return call.member == member; });
    tell(*member, ranap::ResetAcknowledge{ranap::Domain::ps, identity()});
  } else if (std::holds_alternative<ranap::ResetAcknowledge>(*message)) {
    member->owes_reset_ack = false;
    update_states();
    if (up()) grace_.stop();
  } else if (const auto* lost = std::get_if<ranap::ResetResource>(&*message)) {
    forget_calls([&](const Call& call) {
      return call.member == member && std::ranges::count(lost->connections, call.number) != 0;
    });
    tell(*member,
         ranap::ResetResourceAcknowledge{ranap::Domain::ps, lost->connections, identity()});
  } else if (const auto* paging = std::get_if<ranap::Paging>(&*message)) {
    uint64_t imsi = 0;
    for (size_t at = 0; at < paging->imsi.size(); ++at) imsi = imsi * 10 + paging->imsi[at];
    if (paging->domain == ranap::Domain::ps && on_paging)
      on_paging(imsi, paging->lai && paging->rac ? std::optional(paging->lai->with(*paging->rac))
                                                 : std::nullopt);
  }
  return Drop::none;
}

void Rnc::reachability_changed(config::PointCode peer, bool reachable) {
  Member* member = member_at(peer);
  if (member == nullptr) return;
  member->reachable = reachable;
  if (up()) grace_.stop();
  update_states();
  if (reachable && member->owes_reset_ack) reset_timer_.start(controlplane::Duration::zero());
}

}  // namespace flexgsn::sim
