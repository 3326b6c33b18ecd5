// GMM and SM (TS 24.008 9.4, 9.5) as a mobile writes and reads them.
#pragma once

#include "wire/nas/gmm.hpp"
#include "wire/nas/sm.hpp"

namespace flexgsn::sim::nas {

using wire::Bytes;
using wire::Octets;
using wire::gmm::Type;

inline constexpr uint8_t nsapi = 5;
inline constexpr uint8_t secondary_nsapi = 6;
inline constexpr uint8_t user_sapi = 3;
/// As a mobile writes that of its primary context.
inline constexpr wire::sm::Transaction transaction = 0;

/// What a mobile says of itself in an Attach or Routing Area Update Request.
struct Registration {
  wire::Rai area;
  uint8_t key_sequence = wire::gmm::no_key;
  bool low_priority = false;
  std::optional<uint32_t> signature;
  /// Whether an MSC has it, and the TMSI that it was last given.
  bool imsi_attached = false;
  std::optional<uint32_t> tmsi;
};

/// How it makes one of those requests.
struct Manner {
  bool periodic = false;
  bool combined = false;
  bool follow_on = false;
  /// On Iu, where no TLLI says who it is.
  std::optional<wire::Ptmsi> ptmsi;
};

enum class Service : uint8_t { signalling, data, paging_response };
enum class Detach : uint8_t { gprs = 1, imsi, combined };

/// What an accept says besides that of wire::gmm::Accept.
struct Result {
  bool combined = false;
  /// Its bit is clear for that (TS 24.008 10.5.5.1).
  bool follow_on_proceed = false;
  /// A TMSI, or the IMSI, which takes the TMSI away.
  wire::MobileIdentity identity;
};

/// With the P-TMSI, if it has one.
Octets attach_request(uint64_t imsi, std::optional<wire::Ptmsi> ptmsi, const Registration& old,
                      const Manner& manner);
/// `contexts` has a bit for each NSAPI below 8.
Octets rau_request(const Registration& old, const Manner& manner, uint8_t contexts);
Octets service_request(Service service, wire::Ptmsi ptmsi, const Registration& old,
                       uint8_t contexts);
Octets identity_response(Bytes request, uint64_t imsi);
Octets authentication_response(const wire::gmm::Challenge& challenge, Bytes result, uint64_t imsi);
/// With `auts` a synch failure, and else a MAC failure.
Octets authentication_failure(Bytes auts);
Octets detach_request(Detach kind, const Registration& old, std::optional<wire::Ptmsi> ptmsi);
Octets activate_request(std::string_view apn);
/// For the highest priority of the interactive class.
Octets modify_request();
/// The answer to a Request Secondary PDP Context Activation.
Octets secondary_request(wire::sm::Transaction offered);

wire::gmm::Accept read_accept(Bytes message);
/// Of an Attach or Routing Area Update Accept.
Result read_result(Bytes accept);
wire::gmm::Challenge read_challenge(Bytes message);
/// Only an IPv4 one.
std::optional<wire::IpAddress> address_in(Bytes activate_accept);

}  // namespace flexgsn::sim::nas
