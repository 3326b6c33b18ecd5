// What the parts of one Network Service share. It owns no socket: its user transmits.
#pragma once

#include <functional>

#include <absl/container/flat_hash_map.h>

#include "config/model/model.hpp"
#include "controlplane/runtime/log_limit.hpp"
#include "controlplane/runtime/shares.hpp"
#include "dataplane/gb/nse_paths.hpp"
#include "dataplane/observe/counters.hpp"

namespace flexgsn::controlplane {

using config::NsDialect;
using dataplane::Drop;
using dataplane::NseId;
using dataplane::NsPath;

class Circuit;
class Nse;

/// The end of Gb that this node plays.
enum class NsRole : uint8_t { bss, sgsn };

struct NsSettings {
  std::vector<wire::ns::Element> locals;
  config::GbTimers timers;
  size_t max_circuits = UINT32_MAX;
  /// NS-STATUS and STATUS together, in a second.
  uint32_t reject_rate = 1000;
  /// Whether a peer that is not listed may have an endpoint at this address.
  std::function<bool(wire::IpAddress)> allows = [](wire::IpAddress) { return true; };

  [[nodiscard]] bool has_local(const wire::Endpoint& endpoint) const {
    return std::ranges::count(locals, endpoint, &wire::ns::Element::endpoint) != 0;
  }
};

/// No call may add or remove an NSE.
class NsUser {
 public:
  virtual ~NsUser() = default;

  virtual void transmit(const NsPath& path, wire::Bytes pdu) = 0;
  [[nodiscard]] virtual bool overloaded() const { return false; }
  /// Its NS-VCs have changed. This comes before `availability_changed`.
  virtual void circuits_changed(Nse& /*nse*/) {}
  virtual void availability_changed(Nse& nse) = 0;
  /// It is down, has no NS-VC, and is about to go.
  virtual void removed(Nse& /*nse*/) {}
  /// The peer has said so in an NS-STATUS.
  virtual void bvci_unknown(Nse& /*nse*/, wire::Bvci /*bvci*/) {}
  /// The NSE is up, and `sdu` is not empty.
  virtual Drop receive(Nse& nse, wire::Bvci bvci, wire::Bytes sdu) = 0;
};

struct NsContext {
  static constexpr uint32_t log_lines_per_second = 20;

  dataplane::RateLimit complaints;
  NsRole role;
  Timers& timers;
  NsUser& user;
  /// Removes an NSE, and so must not be called from inside one but by its own timer.
  std::function<void(Nse&)> forget;
  NsSettings settings;
  LogLimit log_limit{timers, log_lines_per_second};
  absl::flat_hash_map<NsPath, Circuit*> circuits;
  SharedPlaces<const Circuit*> circuit_places;
  /// Until when each of these must not pass for a new BSS of the static dialect.
  absl::flat_hash_map<NsPath, Instant> retired;

  void retire(const NsPath& path, Duration duration) {
    constexpr size_t most = 16384;
    if (retired.size() == most) retired.clear();
    retired[path] = timers.now() + duration;
  }

  void send(const NsPath& path, const wire::ns::Pdu& pdu) { user.transmit(path, encode(pdu)); }
  [[nodiscard]] bool may_complain() { return complaints.admit(timers.now(), settings.reject_rate); }

  /// Answers a PDU with an NS-STATUS, unless it is one (TS 48.016 7.5.1).
  Drop refuse(const NsPath& path, wire::ns::Cause cause, wire::Bytes pdu,
              std::optional<uint16_t> nsvci = std::nullopt) {
    using wire::ns::Cause;
    if (wire::ns::Type{pdu[0]} != wire::ns::Type::status && may_complain()) {
      send(path, {.type = wire::ns::Type::status,
                  .cause = cause,
                  .nsvci = nsvci,
                  .inner = nsvci ? wire::Bytes() : wire::bssgp::quoted(pdu)});
    }
    const bool faulty =
        cause == Cause::invalid_essential_ie || cause == Cause::missing_essential_ie;
    return faulty ? Drop::ns_malformed : Drop::ns_unexpected;
  }
};

}  // namespace flexgsn::controlplane
