// What an SGSN needs of the host's own sockets, clock and disk. No call may block, and answers come
// later, through Sgsn.
#pragma once

#include <chrono>
#include <map>
#include <string>

#include "controlplane/sigtran/stack.hpp"
#include "wire/base/builder.hpp"
#include "wire/gtp/contexts_v2.hpp"
#include "wire/identity/identity.hpp"
#include "wire/net/dns.hpp"
#include "wire/security/aes.hpp"

namespace flexgsn::controlplane {

/// What keeps a restarted node from handing out the P-TMSIs that it last did.
struct PtmsiRecord {
  wire::security::Block key{};
  /// By NRI length and NRI: a position that allocation has not yet reached.
  std::map<std::pair<unsigned, wire::Nri>, uint32_t> marks;
};

class HostIo {
 public:
  virtual ~HostIo() = default;

  [[nodiscard]] virtual wire::security::Block seed() = 0;
  [[nodiscard]] virtual std::chrono::system_clock::time_point wall_time() const = 0;
  [[nodiscard]] virtual wire::gtp::v2::TimeZone time_zone() const { return {}; }

  /// What was last stored, with a new key if that is nothing.
  [[nodiscard]] virtual PtmsiRecord ptmsi_record() const = 0;
  virtual void store(PtmsiRecord record) = 0;

  virtual void look_up(const wire::dns::Question& question) = 0;

  /// Null where there are no sockets, and then there is no Iu or Gs.
  [[nodiscard]] virtual sigtran::SctpIo* sctp() { return nullptr; }

  /// To an HLR, it drops any connection that it has. To an HSS, it is called once.
  virtual void connect_to_hlr() = 0;
  /// To an HSS, a whole message.
  virtual void send_to_hlr(wire::Bytes octets) = 0;
};

}  // namespace flexgsn::controlplane
