// [sigtran]: this node's point code, and its SCTP associations.
#pragma once

#include <array>
#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "config/parse/diagnostics.hpp"
#include "wire/base/address.hpp"

namespace flexgsn::config {

/// ITU's, of 14 bits.
using PointCode = uint32_t;
inline constexpr PointCode max_point_code = 0x3FFF;

/// In the form 3-8-3, such as "0.23.4".
std::string point_code_text(PointCode point_code);
/// That form, or a number.
std::optional<PointCode> parse_point_code(std::string_view text);

/// Where a table stood, which is no part of what it says.
struct Whence : Origin {
  bool operator==(const Whence& /*other*/) const noexcept { return true; }
};

struct SigtranLink {
  /// The ASP of an STP, or an IPSP that connects or that listens.
  enum class Mode : uint8_t { stp, client, server };
  static constexpr std::array<std::string_view, 3> mode_names{"stp", "client", "server"};
  /// With the numbers of RFC 4666 3.7.1.
  enum class Traffic : uint8_t { unstated, override, loadshare };
  static constexpr uint16_t usual_port = 2905;

  std::string name;
  Mode mode = Mode::stp;
  /// Port 0, at the end that connects, is any.
  wire::Endpoint local;
  wire::Endpoint remote;
  /// Empty for any.
  std::vector<PointCode> point_codes;
  std::optional<uint32_t> routing_context;
  Traffic traffic = Traffic::unstated;
  /// Whether it first registers its point code as a routing key (RFC 4666 4.4).
  bool registers = false;
  Whence origin;

  [[nodiscard]] bool listens() const noexcept { return mode == Mode::server; }
  bool operator==(const SigtranLink&) const = default;
};

struct SigtranTimers {
  std::chrono::milliseconds heartbeat{1000};
  std::chrono::milliseconds rto_max{1000};
  unsigned retransmissions = 4;
  std::chrono::milliseconds reconnect{5000};  ///< The longest pause between two tries.
  std::chrono::seconds t_ack{2};
  std::chrono::seconds audit{10};  ///< Between DAUDs, and between SSTs.
  std::chrono::seconds t_conn_est{60};
  std::chrono::seconds t_rel{10};
  std::chrono::seconds t_ias{420};
  std::chrono::seconds t_iar{900};
  std::chrono::seconds t_reassembly{10};

  bool operator==(const SigtranTimers&) const = default;
};

struct Sigtran {
  enum class Sctp : uint8_t { automatic, kernel, user };
  static constexpr size_t max_links = 256;
  static constexpr size_t max_connections = size_t{1} << 20;

  PointCode point_code = 0;
  uint8_t network_indicator = 0;
  Sctp sctp = Sctp::automatic;
  std::vector<SigtranLink> links;
  SigtranTimers timers;
  Whence origin;

  bool operator==(const Sigtran&) const = default;
};

}  // namespace flexgsn::config
