// A configuration that has been read and checked. docs/configuration.md explains each key.
#pragma once

#include <array>
#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "config/model/gs.hpp"
#include "config/model/sgw.hpp"
#include "config/model/sigtran.hpp"
#include "config/parse/diagnostics.hpp"
#include "config/subscribers/subscriber_file.hpp"
#include "wire/base/address.hpp"
#include "wire/gb/bvc.hpp"
#include "wire/gb/ns.hpp"
#include "wire/gtp/request.hpp"
#include "wire/identity/identity.hpp"
#include "wire/iu/ranap_ies.hpp"
#include "wire/security/gea.hpp"
#include "wire/simd/level.hpp"

namespace flexgsn::config {

enum class LogLevel : uint8_t { debug, info, warning, error };
inline constexpr std::array<std::string_view, 4> log_level_names{"debug", "info", "warning",
                                                                 "error"};

enum class LogFormat : uint8_t { automatic, text, journal, json };
inline constexpr std::array<std::string_view, 4> log_format_names{"auto", "text", "journal",
                                                                  "json"};

/// PEM files. One may hold all three.
struct Credentials {
  std::string certificate;  ///< Empty for none.
  std::string key;
  std::string authority;

  bool operator==(const Credentials&) const = default;
};

/// A control entry of the form "tls://HOST:PORT".
struct TlsAddress {
  static constexpr std::string_view scheme = "tls://";

  std::string host;  ///< A name, or an IP address without brackets.
  uint16_t port = 0;

  static std::optional<TlsAddress> parse(std::string_view text);
};

/// For a node whose file does not say. Where these are empty too, they are beside the file.
struct Places {
  std::string control_socket;
  std::string state_dir;
};

struct Node {
  std::string control_socket;
  std::optional<wire::Endpoint> control_listen;
  Credentials credentials;
  std::string state_dir;
  std::optional<unsigned> workers;
  std::vector<unsigned> worker_cores;  ///< Empty if `workers` was a count.
  std::optional<unsigned> control_core;
  bool busy_poll = false;
  std::optional<bool> hugepages;
  wire::simd::Level simd = wire::simd::Level::avx512;  ///< The highest that may be used.
  bool udp_echo = false;
  LogLevel log_level = LogLevel::info;
  LogFormat log_format = LogFormat::automatic;
  uint32_t log_rate = 200;  ///< Lines a second, of each level; 0 for no limit.
  /// Of DPDK's runtime files; empty for none.
  std::string file_prefix;
};

struct Capacity {
  unsigned neighbours = 4096;
  unsigned held_packets = 1024;
  unsigned reassemblies = 128;
  unsigned extra_buffers = 2048;
  unsigned nses = 4096;
  unsigned ns_vcs = 16384;
  unsigned cells = 32768;
  unsigned low_priority_tllis = 65536;
  unsigned subscribers = 1'000'000;
  unsigned arrivals = 65536;
  unsigned pdp_contexts = 2 * subscribers;
  unsigned buffered_packets = 2048;
  unsigned sgw_sessions = 2 * subscribers;
  unsigned sgw_tunnels = 4 * sgw_sessions;

  bool operator==(const Capacity&) const = default;
};

struct Gtp {
  std::chrono::seconds echo_interval{60};
  std::chrono::seconds t3_response{3};
  unsigned n3_requests = 3;
  /// How long a gateway's path may be down before its contexts end (TS 23.007 20).
  std::chrono::seconds max_path_failure{3600};

  /// How long a request may stay unanswered.
  [[nodiscard]] std::chrono::seconds patience() const noexcept { return t3_response * n3_requests; }
  bool operator==(const Gtp&) const = default;
};

/// A DPDK port. Interfaces on different VLANs may share one.
struct Device {
  static constexpr uint16_t max_mtu = 9000;

  std::string name;       ///< A full PCI address, or such as "net_af_packet0".
  std::string arguments;  ///< What follows the first comma.
  uint16_t mtu = 0;       ///< The largest of its interfaces'.
  std::optional<wire::MacAddress> mac;

  [[nodiscard]] bool is_virtual() const noexcept { return name.starts_with("net_"); }
  [[nodiscard]] std::optional<std::string> argument(std::string_view key) const;
  bool operator==(const Device&) const = default;
};

struct Route {
  Located<wire::IpPrefix> destination;
  Addresses via;
};

struct Neighbour {
  Located<wire::IpAddress> address;
  wire::MacAddress mac;
};

struct Interface {
  std::string name;
  Origin origin;
  size_t device = 0;  ///< Index into Config::devices.
  uint16_t vlan = 0;
  uint16_t mtu = 1500;
  std::vector<Located<wire::IpPrefix>> addresses;
  Addresses gateways;
  std::vector<Route> routes;
  std::vector<Neighbour> neighbours;
  std::chrono::seconds neighbour_refresh{10};

  [[nodiscard]] bool owns(wire::IpAddress address) const noexcept;
  /// The address to speak to `peer` from: one in its subnet, else any of its family.
  [[nodiscard]] std::optional<wire::IpAddress> address_towards(wire::IpAddress peer) const noexcept;
  [[nodiscard]] bool is_on_link(wire::IpAddress peer) const noexcept;
};

struct Pool {
  std::string name;
  Origin origin;
  unsigned nri_length = wire::max_nri_length;
  std::optional<Located<wire::Nri>> null_nri;
  std::vector<Located<wire::RaiPattern>> routing_areas;
};

struct NriRange {
  wire::Nri first = 0;
  wire::Nri last = 0;
};

struct Membership {
  size_t pool = 0;  ///< Index into Config::pools.
  std::vector<Located<NriRange>> nris;

  [[nodiscard]] bool has(wire::Nri nri) const noexcept;
};

enum class NsDialect : uint8_t { ipaccess, static_ip, sns };
inline constexpr std::array<std::string_view, 3> dialect_names{"ipaccess", "static", "sns"};

using GbEndpoints = std::vector<Located<wire::ns::Element>>;

struct Gb {
  GbEndpoints endpoints;
  NsDialect dialect = NsDialect::ipaccess;
};

/// Of TS 48.016 11 and TS 48.018 12.
struct GbTimers {
  std::chrono::seconds tns_test{30};
  std::chrono::seconds tns_alive{3};
  std::chrono::seconds tns_reset{3};
  std::chrono::seconds tns_block{3};
  std::chrono::seconds tsns_prov{3};
  std::chrono::seconds t1{3};
  std::chrono::seconds t2{3};
  unsigned ns_alive_retries = 10;
};

struct Member {
  std::string name;
  Origin origin;
  std::vector<Membership> pools;
  std::optional<Located<wire::Rai>> non_broadcast_rai;
  std::vector<Located<wire::RaiPattern>> routing_areas;
  std::array<Addresses, wire::gtp::interfaces.size()> gtp;
  std::optional<Gb> gb;
  std::string control;
  unsigned weight = 1;
  bool low_access_priority = false;

  [[nodiscard]] std::vector<wire::IpAddress> s16() const;
  /// Null if it is not in that pool.
  [[nodiscard]] const Membership* membership_in(size_t pool) const noexcept;
  /// Its first address of `family` on `interface`. S16 serves where it has no S3.
  [[nodiscard]] std::optional<wire::IpAddress> address(wire::gtp::Interface interface,
                                                       wire::Family family) const noexcept;
};

struct Proxy {
  std::string name;
  Origin origin;
  wire::Nsei nsei = 0;
  std::string control;
};

struct Group {
  std::string name;
  std::vector<size_t> members;  ///< Indices into Config::members.
  std::optional<Located<wire::Nri>> null_nri;
  std::vector<Located<NriRange>> nris;
  std::optional<Located<uint16_t>> sgsn_group_id;
  /// Whether its members offload by NAS message redirection.
  bool redirect = false;
  std::vector<std::string> imsi_prefixes;

  [[nodiscard]] bool has(size_t member) const noexcept {
    return std::ranges::count(members, member) != 0;
  }
  /// Whether it is the group's null NRI, or one of those that select it.
  [[nodiscard]] bool is_selected_by(wire::Nri nri) const noexcept;
};

struct Relay {
  static constexpr uint8_t default_hop_counter = 4;

  Addresses listen;
  std::vector<Located<wire::IpPrefix>> allow;
  uint8_t gn_hop_counter = default_hop_counter;
  uint8_t s16_hop_counter = default_hop_counter;
  uint32_t reject_rate = 1000;

  [[nodiscard]] std::optional<wire::IpAddress> first_listen(wire::Family family) const noexcept;
};

/// A BSS of the static dialect, whose endpoints nothing on the wire ties together.
struct ListedBss {
  Origin origin;
  wire::Nsei nsei = 0;
  GbEndpoints endpoints;
};

/// What a role needs that is an SGSN to BSSs.
struct BssAccess {
  GbEndpoints bss_side;
  std::vector<Located<wire::IpPrefix>> allow;
  std::vector<ListedBss> listed;
  wire::bssgp::Features features = wire::bssgp::rim_feature;
  uint32_t reject_rate = 1000;
  GbTimers bss_timers;
};

struct GbProxy : BssAccess {
  wire::Nsei nsei = 0;
  GbEndpoints sgsn_side;
  std::chrono::seconds low_priority_hold{30};
  bool spread = true;
  /// Quicker, since a dead member costs many subscribers their service until it is noticed.
  GbTimers member_timers{.tns_test = std::chrono::seconds(3), .ns_alive_retries = 3};
};

/// Of TS 24.008 11.2, and a few of this node's own.
struct SgsnTimers {
  /// How often a mobile is paged, `t3313` apart.
  static constexpr unsigned pagings = 3;

  std::chrono::seconds t3312{3240};
  std::chrono::seconds t3313{4};
  std::chrono::seconds t3314{44};
  std::chrono::seconds t3322{6};
  std::chrono::seconds t3350{6};
  std::chrono::seconds t3360{6};
  std::chrono::seconds t3370{6};
  std::chrono::seconds t3385{8};
  std::chrono::seconds t3386{8};
  std::chrono::seconds t3395{8};
  std::chrono::seconds t200{2};
  std::chrono::seconds t3_tunnel{20};
  std::chrono::seconds mobile_reachable{3480};
  std::chrono::seconds hlr{10};
  std::chrono::seconds ptmsi_reuse{3600};
  std::chrono::seconds iu_idle{15};
  std::chrono::seconds iu_release{5};
  /// These four are of TS 25.413 9.5.
  std::chrono::seconds rab_assignment{8};
  std::chrono::seconds t_rafc{10};
  std::chrono::seconds tig_or{1};
  std::chrono::seconds tin_tr{10};
};

struct Apn {
  std::string name;  ///< In lower case; a * stands for anything.
  Origin origin;
  /// With neither, DNS is asked.
  Addresses ggsns;
  Addresses pgws;
};

/// A Serving Gateway that an SGSN may choose.
struct ListedSgw {
  Addresses addresses;
  std::vector<wire::RaiPattern> areas;  ///< None for all.
};

/// Names are in lower case.
struct Hss {
  std::string identity;  ///< This node's.
  std::string realm;
  /// The HSS, or the agent before it.
  std::string peer;
  wire::Endpoint address;
  bool sctp = false;
  std::string destination_realm;
  std::string destination_host;  ///< May be empty.

  bool operator==(const Hss&) const = default;
};

/// An SGSN or MME outside the pool.
struct Peer {
  std::optional<wire::RaiPattern> area;
  std::optional<wire::Nri> nri;
  std::optional<uint16_t> rnc_id;
  unsigned nri_length = 0;
  bool fallback_for_dns = false;
  Addresses gn;
  Addresses gtpv2;  ///< Its S16 or S3.
};

struct Rnc {
  Origin origin;
  uint16_t id = 0;
  PointCode point_code = 0;
  bool pooled = true;
  /// Where it pages, besides the areas that its mobiles have named.
  std::vector<wire::RaiPattern> areas;
  /// Of the address that it is given for its user data.
  bool ipv6 = false;
  bool nsap = false;
};

struct Iu {
  using Integrity = wire::ranap::Integrity;
  using Encryption = wire::ranap::Encryption;

  std::optional<wire::GlobalCnId> cn_id;
  std::vector<Integrity> integrity{Integrity::uia2, Integrity::uia1};
  std::vector<Encryption> ciphers{Encryption::uea2, Encryption::uea1, Encryption::none};
};

struct Sgsn : BssAccess {
  Origin origin;
  size_t member = 0;  ///< Index into Config::members.
  std::vector<Located<wire::IpPrefix>> gtp_allow;
  /// With none of these three, anyone is accepted.
  std::shared_ptr<const SubscriberFile> subscribers;
  std::optional<wire::Endpoint> hlr;
  std::optional<Hss> hss;
  unsigned hlr_window = 64;
  /// Makes P-TMSIs and TEIDs the same in each run. Only where anyone is accepted.
  std::optional<uint32_t> seed;
  bool s4 = false;
  bool release_idle_bearers = true;
  wire::ArpBands arp_bands;
  std::vector<ListedSgw> sgws;
  std::vector<Apn> apns;
  std::vector<Peer> peers;
  std::vector<Rnc> rncs;
  Iu iu;
  std::vector<wire::Nsei> non_pooled;  ///< Ascending.
  wire::Nri non_pooled_nri = 0;
  /// Without keys none of them is used.
  std::vector<wire::security::Gea> ciphers{wire::security::Gea::gea4, wire::security::Gea::gea3};
  bool authenticate_updates = false;
  /// In a second; 0 for no limit.
  uint32_t attach_rate = 0;
  uint32_t inter_sgsn_rau_rate = 0;
  unsigned buffer_packets = 64;
  SgsnTimers timers;
};

struct Config {
  Node node;
  Capacity capacity;
  Gtp gtp;
  std::vector<Device> devices;  ///< Sorted by name, so that a reload keeps their numbers.
  std::vector<Interface> interfaces;
  std::vector<Pool> pools;
  std::vector<Member> members;
  std::vector<Proxy> proxies;
  std::vector<Group> groups;
  std::optional<Relay> relay;
  std::optional<GbProxy> gb_proxy;
  std::optional<Sgsn> sgsn;
  std::optional<Sgw> sgw;
  std::optional<SgwUserPlane> sgw_user_plane;
  std::optional<Sigtran> sigtran;
  std::optional<Gs> gs;
  MscTable mscs;
  std::vector<wire::Endpoint> dns_servers;
  std::optional<wire::Endpoint> http_listen;

  /// Null if no role takes BSSs.
  [[nodiscard]] const BssAccess* bss_access() const noexcept;
  /// The member that this node is. Only for an SGSN.
  [[nodiscard]] const Member& self() const noexcept { return members[sgsn->member]; }

  /// Whether the one may take subscribers of the other: they share a pool, and a group unless the
  /// other is in none.
  [[nodiscard]] bool may_take_from(size_t taker, size_t giver) const;
  [[nodiscard]] bool is_own_user_plane(wire::IpAddress pfcp) const noexcept {
    return sgw_user_plane && has_address(sgw_user_plane->pfcp, pfcp);
  }
  /// Whether workers keep state for TEIDs, and hold packets back.
  [[nodiscard]] bool has_tunnels() const noexcept { return sgsn || sgw_user_plane; }
  /// By the names of their tables.
  [[nodiscard]] std::vector<std::string_view> roles() const;
  /// The local addresses that speak GTP-C, each of which has a restart counter.
  [[nodiscard]] std::vector<wire::IpAddress> gtp_addresses() const;
  /// Those of them that are the gateway's.
  [[nodiscard]] std::vector<wire::IpAddress> gateway_addresses() const;
};

/// The settings that differ and that only a restart can change.
std::vector<std::string> restart_only_changes(const Config& running, const Config& wanted);

std::string to_string(NriRange range);
inline std::string_view to_string(NsDialect dialect) { return dialect_names[wire::code(dialect)]; }

/// Without where they stood.
template <typename Value>
std::vector<Value> values_of(const std::vector<Located<Value>>& located) {
  std::vector<Value> values;
  values.reserve(located.size());
  for (const auto& each : located) values.push_back(each.value);
  return values;
}

}  // namespace flexgsn::config
