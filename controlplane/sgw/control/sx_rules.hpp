// A PDN connection as PFCP rules: for each leg a PDR and a FAR, and a traffic endpoint if the user
// plane has those, all with one id.
#pragma once

#include "controlplane/sgw/control/records.hpp"
#include "wire/pfcp/message.hpp"

namespace flexgsn::controlplane::sgw {

struct SxDialect {
  bool traffic_endpoints = false;
  bool end_markers = false;
};

/// All its rules, with the F-TEIDs that it has.
void add_all_rules(const Pdn& pdn, SxDialect dialect, wire::pfcp::Draft& request);
/// What differs from those that are installed.
void add_changed_rules(const Pdn& pdn, SxDialect dialect, wire::pfcp::Draft& request);
/// After a request has been accepted. False if an F-TEID that it asked for has not come.
bool take_sx_response(Pdn& pdn, const wire::pfcp::Ies& response);
/// For a session that the user plane is known to have as it stands.
void note_as_installed(Pdn& pdn) noexcept;

[[nodiscard]] bool needs_f_teids(const Pdn& pdn) noexcept;
/// Null unless that is the PDR of one's downlink.
[[nodiscard]] Bearer* bearer_with_downlink_pdr(Pdn& pdn, uint16_t id) noexcept;

}  // namespace flexgsn::controlplane::sgw
