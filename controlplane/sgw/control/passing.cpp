#include "controlplane/sgw/control/passing.hpp"

namespace flexgsn::controlplane::sgw {

using v2::Ie;
using v2::InterfaceType;

namespace {

bool is_among(auto value, const auto& values) { return std::ranges::count(values, value) != 0; }

/// A gateway that does not handle partial failures passes no FQ-CSID on (TS 23.007 16).
bool is_for_one_hop(v2::Tag tag) {
  constexpr std::array types{Ie::recovery, Ie::delay_value, Ie::fq_csid, Ie::node_type};
  constexpr std::array tags{v2::Tag(Ie::uli, 1), v2::Tag(Ie::ldn, 0)};
  return is_among(tag.type, types) || is_among(tag, tags);
}

}  // namespace

void pass_on(const v2::Ies& from, v2::Draft& to, std::initializer_list<Ie> but) {
  constexpr std::array written{Ie::cause, Ie::f_teid, Ie::bearer_context};
  for (const auto item : from) {
    if (is_for_one_hop(item.tag) || is_among(item.tag.type, written) ||
        is_among(item.tag.type, but))
      continue;
    if (item.tag == Ie::indication) {
      pass_indication(from, to, false);
    } else {
      to.copy(item.whole);
    }
  }
}

void pass_news(const v2::Ies& from, v2::Draft& to) {
  constexpr std::array news{Ie::mei,
                            Ie::uli,
                            Ie::ambr,
                            Ie::time_zone,
                            Ie::csg_information,
                            Ie::operator_selection,
                            Ie::presence_reporting_area,
                            Ie::overload_control,
                            Ie::rate_control,
                            Ie::exception_data_counter,
                            Ie::secondary_rat_usage,
                            Ie::private_extension};
  for (const auto item : from) {
    if (is_among(item.tag.type, news) && !is_for_one_hop(item.tag)) to.copy(item.whole);
  }
}

void pass_indication(const v2::Ies& from, v2::Draft& to, bool set_epco) {
  namespace flag = v2::indication;
  const wire::Bytes given = from.value(Ie::indication);
  wire::Octets flags(given.begin(), given.end());
  for (const auto [octet, bit] :
       {flag::operation, flag::scope, flag::direct_tunnel, flag::isr_activation}) {
    if (octet < flags.size()) flags[octet] &= static_cast<uint8_t>(~bit);
  }
  if (set_epco) {
    flags.resize(std::max<size_t>(flags.size(), flag::epco_support.octet + 1));
    flags[flag::epco_support.octet] |= flag::epco_support.bit;
  }
  if (std::ranges::any_of(flags, [](uint8_t octet) { return octet != 0; }))
    to.add(Ie::indication, flags);
}

void pass_cause(const v2::Ies& from, v2::Draft& to) {
  const wire::Bytes given = from.value(Ie::cause);
  if (given.empty()) return;
  wire::Octets value(given.begin(), given.end());
  value.resize(std::max<size_t>(value.size(), 2));
  if (v2::cause_in(from) >= v2::Cause::context_not_found) value[1] |= v2::cause_source_flag;
  to.add(Ie::cause, value);
}

void pass_contexts(const v2::Ies& from, v2::Draft& to) {
  for (const auto item : from) {
    if (item.tag.type != Ie::bearer_context) continue;
    to.group(item.tag, [&] {
      pass_on(v2::Ies(item.value), to);
      pass_cause(v2::Ies(item.value), to);
    });
  }
}

TunnelEnd access_end_in(const v2::Ies& context, std::initializer_list<uint8_t> instances) {
  return end_in(context,
                {InterfaceType::s1u_enodeb, InterfaceType::s12_rnc, InterfaceType::s4_sgsn_user},
                instances);
}

TunnelEnd pgw_end_in(const v2::Ies& context, uint8_t instance) {
  return end_in(context, {InterfaceType::s5_pgw_user}, {instance});
}

std::optional<uint8_t> arp_in(const v2::Ies& context) { return context.number(Ie::bearer_qos); }

void add_access_end(v2::Draft& to, const Ue& ue, const Bearer& bearer, uint8_t s4_instance,
                    uint8_t s12_instance) {
  if (ue.on_s4) {
    to.f_teid(s4_instance, InterfaceType::s4_sgw_user, bearer.uplink.own);
    to.f_teid(s12_instance, InterfaceType::s12_sgw, bearer.uplink.own);
  } else {
    to.f_teid(0, InterfaceType::s1u_sgw, bearer.uplink.own);
  }
}

}  // namespace flexgsn::controlplane::sgw
