// IEs on their way through the gateway, and those that it reads from a bearer context.
#pragma once

#include "controlplane/sgw/control/records.hpp"
#include "wire/gtp/message_v2.hpp"

namespace flexgsn::controlplane::sgw {

namespace v2 = wire::gtp::v2;

/// Copies all IEs octet for octet, unknown ones too, but for those that are meant for one hop, and
/// those that the caller writes: the Cause, F-TEIDs, bearer contexts, and `but`.
void pass_on(const v2::Ies& from, v2::Draft& to, std::initializer_list<v2::Ie> but = {});
/// Those that a Modify Bearer Request to the PGW may have, but for the RAT type, serving network
/// and Indication.
void pass_news(const v2::Ies& from, v2::Draft& to);
/// Without the flags that are for the gateway. Nothing, if no flag is left.
void pass_indication(const v2::Ies& from, v2::Draft& to, bool set_epco);
/// A rejection is marked as the remote node's (TS 29.274 8.4).
void pass_cause(const v2::Ies& from, v2::Draft& to);
/// Each bearer context, without its F-TEIDs.
void pass_contexts(const v2::Ies& from, v2::Draft& to);

/// Of the eNodeB, RNC or SGSN.
TunnelEnd access_end_in(const v2::Ies& context, std::initializer_list<uint8_t> instances);
TunnelEnd pgw_end_in(const v2::Ies& context, uint8_t instance);
/// As in the ARP IE.
std::optional<uint8_t> arp_in(const v2::Ies& context);

/// The gateway's own F-TEID for uplink. An SGSN gets it for S4-U and for S12, at these instances.
void add_access_end(v2::Draft& to, const Ue& ue, const Bearer& bearer, uint8_t s4_instance,
                    uint8_t s12_instance);

}  // namespace flexgsn::controlplane::sgw
