// The 3G radio network, as a simulated mobile sees it.
#pragma once

#include <functional>

#include "wire/identity/identity.hpp"
#include "wire/security/aes.hpp"

namespace flexgsn::sim {

class Utran {
 public:
  /// A signalling connection to an SGSN. Never 0.
  using Connection = uint32_t;

  /// It is never called from inside one of its own calls.
  class Ue {
   public:
    virtual ~Ue() = default;
    virtual void receive_nas(wire::Bytes message) = 0;
    /// False unless these are its card's keys. Ciphering is optional.
    [[nodiscard]] virtual bool has_keys(const wire::security::Block& ik,
                                        const std::optional<wire::security::Block>& ck) const = 0;
    virtual void secured() = 0;
    /// That of its primary PDP context.
    virtual void bearer_changed(bool has_bearer) = 0;
    virtual void receive_packet(wire::Bytes packet) = 0;
    virtual void released() = 0;
  };

  /// What its Intra Domain NAS Node Selector is made from (TS 25.331 10.3.1.6).
  struct Caller {
    uint64_t imsi = 0;
    std::optional<wire::Ptmsi> ptmsi;
    bool low_priority = false;
  };

  virtual ~Utran() = default;

  /// One for each cell.
  [[nodiscard]] virtual std::span<const wire::Rai> areas() const = 0;
  /// Gives 0 if no SGSN can be asked.
  virtual Connection connect(Ue& ue, const Caller& caller, wire::Rai area, wire::Bytes first) = 0;
  virtual void send(Connection connection, wire::Rai area, wire::Bytes message) = 0;
  virtual void send_packet(Connection connection, wire::Bytes packet) = 0;
  /// Has the RNC ask for its release, as it does when the connection has long been unused.
  virtual void let_rest(Connection connection) = 0;
  /// The mobile is gone without a word, and hears no more of the connection.
  virtual void leave(Connection connection) = 0;

  /// Without an area it is for all cells.
  std::function<void(uint64_t imsi, std::optional<wire::Rai>)> on_paging;
};

}  // namespace flexgsn::sim
