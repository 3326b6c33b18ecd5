// What a StarOS SGSN has been told about pooling.
#pragma once

#include <map>
#include <optional>
#include <set>

#include "config/staros/ciphering.hpp"
#include "wire/gtp/request.hpp"

namespace flexgsn::config::staros {

/// Why a command is not carried over, or not whole.
struct Remark {
  unsigned line = 0;
  std::string command;
  std::string reason;
};

/// Most commands leave the network to their service.
struct LocalArea {
  std::optional<wire::Plmn> plmn;
  uint16_t lac = 0;
  uint8_t rac = 0;

  auto operator<=>(const LocalArea&) const = default;
};

struct NriPlan {
  Command command;
  unsigned length = 0;
  std::set<wire::Nri> values;
  std::optional<wire::Nri> null_nri;
  std::optional<LocalArea> non_broadcast;
};

/// A BSS or an RNC.
struct RadioNode {
  Command command;
  bool pooled = false;
  std::set<LocalArea> areas;
};

struct Service {
  enum class Kind : uint8_t { gprs, sgsn, iups, sgtp, egtp };
  static constexpr std::array<std::string_view, 5> kind_names{
      "gprs-service", "sgsn-service", "iups-service", "sgtp-service", "egtp-service"};

  Kind kind{};
  std::string name;
  std::optional<wire::Plmn> plmn;
  std::optional<NriPlan> nri;
  Ciphering ciphering;
  /// By NSEI or RNC id.
  std::map<uint16_t, RadioNode> radio_nodes;
  /// The IuPS services of an SGSN service.
  std::set<std::string> iups_services;
  std::vector<wire::IpAddress> addresses;
  /// An eGTP service may be an MME's or a gateway's.
  bool is_sgsns = true;
  bool default_sgsn = false;
  std::optional<uint8_t> hop_counter;
  Command hop_counter_command;
};

struct SgsnAddress {
  Command command;
  std::optional<LocalArea> area;
  std::optional<wire::Nri> nri;
  std::optional<uint16_t> rnc_id;
  bool fallback_for_dns = false;
  std::vector<wire::IpAddress> addresses;
  std::set<wire::gtp::Interface> interfaces;
};

struct Settings {
  std::string hostname;
  /// Where it names another host, if it does.
  unsigned second_node_at = 0;
  std::vector<Service> services;
  std::vector<SgsnAddress> sgsn_addresses;
  /// By call control profile.
  std::map<std::string, Ciphering> cipherings;
  std::vector<Remark> remarks;
  /// Those about pooling or ciphers, whether taken or not. Reading ends past
  /// limits::staros_commands.
  size_t commands = 0;
};

Settings read_settings(std::string_view text);

}  // namespace flexgsn::config::staros
