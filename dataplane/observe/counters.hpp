// Every counter, with the name and the meaning that operators see.
#pragma once

#include <array>
#include <atomic>
#include <string_view>

#include "wire/gtp/request.hpp"

namespace flexgsn::dataplane {

// clang-format off
#define FLEXGSN_DROPS(X) \
  X(frame_malformed, "shorter than an Ethernet header") \
  X(too_large, "an IP packet of more than 9,000 octets, whole or reassembled") \
  X(unknown_vlan, "no interface has this VLAN on this device") \
  X(not_our_mac, "sent to another station's MAC") \
  X(unknown_ethertype, "neither IP nor ARP") \
  X(ip_truncated, "shorter than its IP header says") \
  X(ip_malformed, "an IP header that breaks the rules") \
  X(ip_checksum, "a wrong IPv4 header checksum") \
  X(ip_unsupported, "a source route, an option that must be understood, or over 8 extension headers") \
  X(ip_bad_source, "from a multicast, broadcast or unspecified address") \
  X(not_our_address, "sent to an IP address that the node does not have") \
  X(unknown_protocol, "neither UDP nor ICMP") \
  X(fragment_discarded, "its datagram had overlaps or over 8 fragments, or the table was full") \
  X(fragment_timeout, "the rest of its datagram did not come within 2 s") \
  X(icmp_malformed, "ICMP that is too short or has a wrong checksum") \
  X(icmp_ignored, "ICMP other than echo and neighbour discovery") \
  X(icmp_rate_limited, "over 1,000 ICMP and UDP echo requests in a second") \
  X(neighbour_malformed, "invalid ARP or neighbour discovery") \
  X(neighbour_ignored, "ARP or neighbour discovery between other hosts") \
  X(not_replayed, "ARP or neighbour discovery, which only a running node takes part in") \
  X(address_conflict, "another station claims an address of this node") \
  X(udp_malformed, "a wrong UDP length, or source port 0") \
  X(udp_checksum, "a wrong UDP checksum") \
  X(udp_checksum_unfinished, "the sender left the UDP checksum to an offload that never ran") \
  X(udp_port_closed, "no role listens on this address and port") \
  X(source_not_allowed, "the source is outside allow, or at sgsn_side is no member") \
  X(answer_address_not_allowed, "an answer address in the request is outside allow") \
  X(gtp_too_short, "shorter than a GTP header") \
  X(gtp_malformed, "GTP', no sequence number, or a faulty Echo Response") \
  X(gtp_unexpected_message, "a GTP message that no role of this node takes") \
  X(echo_unmatched, "an Echo Response that answers no open request") \
  X(reject_rate_limited, "due a reject or notification, but over reject_rate") \
  X(ns_malformed, "an NS PDU of an unknown type, or with a faulty or missing IE") \
  X(ns_unexpected, "an NS PDU that its NS-VC does not take in its dialect or state") \
  X(bssgp_malformed, "a BSSGP PDU that is unknown, faulty, or on the wrong way or kind of BVC") \
  X(bssgp_unexpected, "an acknowledgement that answers nothing, or BSSGP while its NSE is down") \
  X(bvc_out_of_service, "for a BVC that is unknown, blocked, or not yet reset") \
  X(no_member, "no member of the mobile's pool or group is up and not draining") \
  X(member_awaited, "for a member that has not yet answered after this node's restart") \
  X(nse_down, "the NSE that should get it has no NS-VC that is up") \
  X(paging_unmatched, "paging for an area in which no BSS has a cell") \
  X(gb_unroutable, "nothing in it names a known peer, or the request that it answers is forgotten") \
  X(gb_table_full, "a new NSE, NS-VC or cell, or a PDU for many BSSs, for which there is no room") \
  X(llc_corrupt, "an LLC frame with a wrong FCS or key, or a faulty format") \
  X(llc_duplicate, "an LLC frame that has come before") \
  X(llc_unciphered, "an LLC frame that should have been ciphered") \
  X(llc_unsupported, "acknowledged LLC, or a SAPI other than those of GMM and user data") \
  X(unknown_mobile, "from a TLLI that this node does not know") \
  X(nas_malformed, "a GMM or SM message that is faulty or of an unknown type") \
  X(nas_unproved, "a request in a subscriber's name that has no proof, and cannot be asked for one") \
  X(nas_unexpected, "a GMM or SM message that answers nothing") \
  X(sndcp_malformed, "SNDCP that is faulty, compressed or acknowledged, or a packet too large for 16 segments") \
  X(sndcp_incomplete, "a segment whose packet did not come whole within 5 s") \
  X(no_pdp_context, "user data for a PDP context that is not active") \
  X(gtpu_malformed, "faulty GTP-U, or an extension header that must be understood") \
  X(unknown_tunnel, "GTP-U with a TEID that this node does not have") \
  X(buffer_full, "user data that would have to wait, but for which there is no room") \
  X(buffer_expired, "user data that has waited too long for paging or flow control") \
  X(gtp_unmatched, "a GTP response that answers no open request") \
  X(gsup_unexpected, "a GSUP message that is faulty or answers nothing") \
  X(diameter_unexpected, "a Diameter message that is faulty, answers nothing, or is about nobody here") \
  X(m3ua_malformed, "M3UA that is faulty, or of an unknown version, class or type") \
  X(m3ua_unexpected, "M3UA that its link does not take in its state, or for another point code or user part") \
  X(sccp_malformed, "SCCP that is faulty, of an unknown type, or too long when put together") \
  X(sccp_unexpected, "SCCP for a subsystem or connection that this node does not have") \
  X(point_code_unreachable, "a message for a point code to which no link is active") \
  X(sigtran_busy, "a message or connection for which SCTP or SCCP has no room") \
  X(unknown_rnc, "RANAP from a point code that is no RNC's") \
  X(ranap_malformed, "RANAP that is faulty, or has an unknown IE or procedure that must be understood") \
  X(ranap_unexpected, "RANAP that answers nothing, or that an SGSN does not take there") \
  X(nas_unprotected, "a message on Iu that needs integrity protection, before that has begun") \
  X(bssap_malformed, "BSSAP+ that is faulty or of an unknown type") \
  X(bssap_unexpected, "BSSAP+ that answers nothing, or from a point code that is no MSC's") \
  X(sgsn_busy, "a request for which a table of the SGSN has no room") \
  X(pfcp_malformed, "PFCP that is too short, or a response with wrong lengths") \
  X(pfcp_unexpected, "a PFCP message that this half does not take, or that answers nothing") \
  X(tunnel_closed, "GTP-U for a bearer that is suspended, marked for removal, or not yet complete") \
  X(buffer_discarded, "user data that waited for a UE whose paging failed, or whose bearer went") \
  X(sgw_busy, "a message for which a queue of the gateway has no room") \
  X(no_route, "no subnet, route or gateway leads to the destination") \
  X(neighbour_unresolved, "the next hop did not answer ARP or neighbour discovery") \
  X(neighbour_table_full, "the next hop is new, and capacity.neighbours is reached") \
  X(hold_queue_full, "too many packets wait for a next hop's answer") \
  X(control_ring_full, "the control thread is behind") \
  X(user_data_shed, "user data that a saturated worker has dropped, to keep its queue open for all else") \
  X(attach_shed, "an Attach or Create Session Request while the control thread is behind with other work") \
  X(worker_ring_full, "the worker that should take it is behind") \
  X(no_buffer, "the spare packet buffers have run out") \
  X(tx_queue_full, "the device did not take it: too slow, or its link is down; or a gateway is unsure of its lease")

#define FLEXGSN_REJECTS(X) \
  X(malformed, "the request breaks the rules of its GTP version") \
  X(unknown_area, "the old RAI is absent, or in no pool and no member's") \
  X(no_nri, "the request has only an IMSI, or a TLLI that is neither local nor foreign") \
  X(unowned_nri, "no member of the area's pools has the NRI") \
  X(hop_counter_zero, "the hop counter has run out") \
  X(member_without_address, "the owner has no address on this interface that the relay can send to")

#define FLEXGSN_EVENTS(X) \
  X(icmp_echoes_answered, "ICMP echo requests answered") \
  X(udp_echoes_answered, "datagrams to the UDP echo port sent back") \
  X(frames_spread, "frames passed, as received, to the worker that owns their mobile") \
  X(backlogs, "times that a worker took 1,024 frames from a queue without emptying it") \
  X(fragments_received, "IP fragments received") \
  X(fragments_handed_over, "IP fragments passed to the worker that owns their datagram") \
  X(datagrams_reassembled, "datagrams put together from fragments") \
  X(datagrams_fragmented, "datagrams sent in fragments") \
  X(neighbour_messages_received, "ARP and neighbour discovery messages received") \
  X(neighbour_messages_sent, "ARP and neighbour discovery messages sent") \
  X(packets_held, "packets that waited for a next hop's answer") \
  X(low_priority_kept, "PDUs sent to a member that prefers low-access-priority devices") \
  X(low_priority_table_full, "such devices treated as any other, for want of room in the table") \
  X(attaches_accepted, "Attach Requests accepted") \
  X(attaches_rejected, "Attach Requests rejected") \
  X(updates_accepted, "Routing Area Update Requests accepted") \
  X(updates_rejected, "Routing Area Update Requests rejected") \
  X(requests_throttled, "those of the rejects that were for attach_rate or inter_sgsn_rau_rate") \
  X(requests_repeated, "requests that a mobile or GTP peer sent again, and that started nothing new") \
  X(subscribers_taken_over, "subscribers whose contexts came from another SGSN") \
  X(subscribers_handed_over, "subscribers whose contexts went to another SGSN") \
  X(transfers_declined, "subscribers left with another member, since this one had no room or no path for their contexts") \
  X(stale_records_removed, "subscribers removed since their SIM has attached at another member") \
  X(authentications_failed, "mobiles that gave a wrong answer, or refused the challenge") \
  X(mobiles_without_cipher, "requests refused since the mobile offers none of ciphers; gea0 there lets such mobiles in") \
  X(claims_unproved, "requests in a subscriber's name whose sender gave no proof; the subscriber was left alone") \
  X(empty_frames, "empty UI frames, with which a mobile answers paging or tells its cell") \
  X(links_repaired, "LLC resets and challenges for a mobile whose count or key may no longer be this node's") \
  X(resynchronisations, "cards that asked for another sequence number") \
  X(mobiles_silent, "requests to a mobile that went unanswered five times") \
  X(detaches, "detaches by the mobile or by this node") \
  X(implicit_detaches, "subscribers given up after mobile_reachable") \
  X(ptmsis_exhausted, "requests for which no P-TMSI was free") \
  X(pagings, "mobiles paged") \
  X(pagings_failed, "those that did not answer") \
  X(pdp_contexts_activated, "PDP contexts activated") \
  X(pdp_contexts_rejected, "activations rejected") \
  X(pdp_contexts_lost, "PDP contexts that a gateway has lost or refused to move, or whose gateway has failed") \
  X(pdp_contexts_modified, "modifications that have succeeded, whoever began them") \
  X(modifications_failed, "those that were refused or not answered") \
  X(gn_fallbacks, "first PDP contexts of an S4-SGSN that went to Gn, since their APN has no PGW") \
  X(sgw_changes, "subscribers that this SGSN has given another Serving Gateway as they came") \
  X(subscriptions_changed, "changes to an attached subscriber's APNs or QoS") \
  X(service_requests_accepted, "Service Requests accepted") \
  X(service_requests_rejected, "Service Requests rejected") \
  X(security_modes_failed, "Security Mode Commands that an RNC refused or did not answer") \
  X(rabs_established, "RABs set up or modified") \
  X(rabs_failed, "those that an RNC refused or did not answer") \
  X(access_changes, "subscribers that went from Gb to Iu or back within this node") \
  X(rnc_resets, "Resets from RNCs") \
  X(ranap_errors_received, "Error Indications from RNCs") \
  X(pagings_shed, "pagings not sent to an RNC that has reported overload") \
  X(sigtran_links_lost, "M3UA links that have gone out of service") \
  X(sccp_returned, "messages and connections that the network has returned or refused") \
  X(location_updates_accepted, "combined attaches and updates that a VLR has accepted") \
  X(location_updates_failed, "those that it refused or did not answer, or for which there was no MSC") \
  X(cs_pagings, "pagings for an MSC") \
  X(cs_pagings_rejected, "those that were refused instead") \
  X(msc_changes, "subscribers moved from one MSC to another") \
  X(imsi_detaches_ordered, "mobiles told to attach to the circuit side again") \
  X(vlr_resets, "Reset Indications from VLRs") \
  X(gtp_timeouts, "GTP requests that were never answered") \
  X(hlr_failures, "requests that the HLR or HSS could not be asked, or did not answer") \
  X(dns_failures, "names for which DNS gave no address that is allowed") \
  X(user_packets_up, "packets from mobiles to gateways") \
  X(user_packets_down, "packets from gateways to mobiles") \
  X(user_packets_forwarded, "packets sent on to a mobile's new SGSN") \
  X(user_packets_buffered, "packets that waited for paging, flow control or a procedure") \
  X(user_packets_handed_over, "frames and packets passed to the worker that owns their mobile") \
  X(offloads_started, "mobiles sent away, by an accept or a redirection") \
  X(offloads_completed, "those whose contexts another SGSN has taken") \
  X(offloads_overdue, "those for which no SGSN had asked in time") \
  X(offloads_returned, "those that came back to this member") \
  X(offloads_abandoned, "mobiles kept, since they came back three times in a row") \
  X(offloads_deferred, "mobiles accepted with a short T3312, to be sent away at their next update") \
  X(offload_identities_exhausted, "offloads for which no identity of this member's part was free") \
  X(offload_reallocations, "mobiles given the non-broadcast RAI by the gentle sweep") \
  X(offload_detaches, "mobiles told to attach again, in phase 2 or 3") \
  X(requests_redirected, "requests that a member handed back, or that a proxy took to another") \
  X(redirections_returned, "requests that a proxy gave back to the member that had redirected them") \
  X(sgw_packets_up, "packets that the gateway has passed towards a PGW") \
  X(sgw_packets_down, "packets that it has passed towards the radio network, forwarded ones too") \
  X(end_markers_sent, "End Markers sent on a path switch") \
  X(error_indications_sent, "GTP-U Error Indications sent") \
  X(error_indications_reported, "those received by the gateway that concerned a session") \
  X(sgw_sessions_created, "PDN connections accepted, by relocation too") \
  X(sgw_sessions_rejected, "Create Session Requests rejected, here or by the PGW") \
  X(sgw_sessions_replaced, "PDN connections removed for a Create Session Request with their bearer") \
  X(sgw_sessions_restored, "PDN connections given again to a user plane that had lost them") \
  X(sgw_sessions_lost, "PDN connections removed since a peer had restarted or lost them") \
  X(downlink_notifications, "Downlink Data Notifications") \
  X(pfcp_timeouts, "PFCP requests that were never answered") \
  X(pfcp_refusals, "PFCP requests that this node has refused") \
  X(pfcp_rules_ignored, "URRs and QERs, which the user plane accepts and does not apply") \
  X(store_failures, "batches that the session store has not taken, and that were spooled") \
  X(store_records_damaged, "records of the session store with a wrong checksum, each of which costs one UE its sessions") \
  X(bvcis_translated, "cells given another BVCI towards the members, since theirs was in use") \
  X(bvc_procedures_abandoned, "resets, blocks, unblocks and flow control that a peer never answered")

#define FLEXGSN_STAGES(X) \
  X(receive, "the devices' receive calls") \
  X(spread, "passing frames to the workers that own their mobiles") \
  X(ip_input, "Ethernet, IP and UDP, with their checksums") \
  X(gtp_control, "GTP-C and PFCP, and the relay") \
  X(gb, "NS and BSSGP; node selection, or a member's uplink") \
  X(gtp_user, "GTP-U: a member's downlink, and the gateway's user plane") \
  X(cipher, "GEA3 and GEA4, for both directions") \
  X(errands, "what the control thread and other workers have sent") \
  X(egress, "next hops, headers and checksums") \
  X(transmit, "the devices' transmit calls") \
  X(other, "the rest of a round: clock, timers, and waking the control thread")
// clang-format on

struct CounterName {
  std::string_view name;
  std::string_view meaning;
};

#define FLEXGSN_ENUMERATOR(name, meaning) name,
#define FLEXGSN_NAME(name, meaning) CounterName{#name, meaning},

/// What a stage returns: why it has not passed its packet on, or `none` if it has.
enum class [[nodiscard]] Drop : uint8_t{FLEXGSN_DROPS(FLEXGSN_ENUMERATOR) none};
enum class Reject : uint8_t { FLEXGSN_REJECTS(FLEXGSN_ENUMERATOR) none };
enum class Event : uint8_t { FLEXGSN_EVENTS(FLEXGSN_ENUMERATOR) };
enum class Stage : uint8_t { FLEXGSN_STAGES(FLEXGSN_ENUMERATOR) };

/// BSSGP PDUs to and from a member. Those that are balanced, and not sent by NRI, are uplink too.
enum class GbTraffic : uint8_t { uplink, balanced, downlink };
inline constexpr std::array<std::string_view, 3> gb_traffic_names{"gb_uplink", "gb_balanced",
                                                                  "gb_downlink"};

inline constexpr std::array drop_names{FLEXGSN_DROPS(FLEXGSN_NAME)};
inline constexpr std::array reject_names{FLEXGSN_REJECTS(FLEXGSN_NAME)};
inline constexpr std::array event_names{FLEXGSN_EVENTS(FLEXGSN_NAME)};
inline constexpr std::array stage_names{FLEXGSN_STAGES(FLEXGSN_NAME)};

#undef FLEXGSN_ENUMERATOR
#undef FLEXGSN_NAME

/// For a drop on the usual packet's way.
inline Drop dropped(Drop reason) noexcept {
  wire::rare();
  return reason;
}

/// Written by one thread and read by any, so adding needs no locked instruction.
class Counter {
 public:
  void add(uint64_t amount = 1) noexcept {
    value_.store(value() + amount, std::memory_order_relaxed);
  }
  [[nodiscard]] uint64_t value() const noexcept { return value_.load(std::memory_order_relaxed); }

 private:
  std::atomic<uint64_t> value_{0};
};

/// Where a member or an interface is counted. It keeps its slot for as long as it keeps its name.
using CounterSlot = uint16_t;

/// One thread's counters.
struct Counters {
  struct Message {
    Counter received;
    Counter relayed;
    Counter rejected;
    Counter sent;  ///< Written by this node.
  };
  struct Interface {
    Counter rx_packets;
    Counter rx_bytes;
    Counter tx_packets;
    Counter tx_bytes;
  };
  /// In cycles of the time-stamp counter.
  struct Time {
    struct Sampled {
      Counter cycles;
      Counter packets;
    };

    Counter busy_cycles;
    std::array<Sampled, stage_names.size()> stages;
  };
  /// Relayed requests by kind, then GbTraffic.
  using Member = std::array<Counter, wire::gtp::request_traits.size() + gb_traffic_names.size()>;

  /// Twice the configuration's limits, since old and new are both in use during a reload.
  static constexpr size_t member_slots = 8192;
  static constexpr size_t interface_slots = 256;
  static constexpr size_t message_types = 256;

  Time time;
  std::array<Counter, drop_names.size()> drops;
  std::array<Counter, reject_names.size()> rejects;
  std::array<Counter, event_names.size()> events;
  std::array<Interface, interface_slots> interfaces;
  std::array<Message, 2 * message_types> messages;
  std::array<Message, message_types> ns;  ///< All but NS-UNITDATA.
  std::array<Message, message_types> bssgp;
  std::array<Message, message_types> nas;
  std::array<Message, message_types> pfcp;
  alignas(sizeof(Member)) std::array<Member, member_slots> members;

  static constexpr size_t message_index(wire::gtp::Version version, uint8_t type) noexcept {
    return (wire::code(version) - 1U) * message_types + type;
  }
  Message& message(wire::gtp::Version version, uint8_t type) noexcept {
    return messages[message_index(version, type)];
  }
  Message& message(wire::gtp::RequestKind kind) noexcept {
    static constexpr auto indices = [] {
      std::array<size_t, wire::gtp::request_traits.size()> all{};
      for (size_t* next = all.data(); const auto& traits : wire::gtp::request_traits)
        *next++ = message_index(traits.version, traits.type);
      return all;
    }();
    return messages[indices[wire::code(kind)]];
  }
  void count(Drop drop, uint64_t amount = 1) noexcept {
    if (drop == Drop::none) [[likely]] {
      return;
    }
    drops[wire::code(drop)].add(amount);
  }
  void count(CounterSlot member, GbTraffic traffic) noexcept {
    members[member][wire::gtp::request_traits.size() + wire::code(traffic)].add();
  }
  void count(CounterSlot member, wire::gtp::RequestKind relayed) noexcept {
    members[member][wire::code(relayed)].add();
  }
  void count(Reject reject) noexcept { rejects[wire::code(reject)].add(); }
  void count(Event event, uint64_t amount = 1) noexcept { events[wire::code(event)].add(amount); }
};

}  // namespace flexgsn::dataplane
