// Reliable delivery on GTPv1-C (TS 29.060 7.6): requests are repeated, and answers are held for a
// request that comes again.
#pragma once

#include "controlplane/runtime/transactions.hpp"
#include "controlplane/sgsn/subscriber/core.hpp"
#include "wire/gtp/message_v1.hpp"

namespace flexgsn::controlplane {

class Transactions {
 public:
  using Draft = wire::gtp::v1::Draft;
  using Received = wire::gtp::v1::Received;
  /// None if none came.
  using Answer = std::optional<Received>;
  using Done = std::function<void(Answer)>;

  /// A message to be answered.
  struct Incoming {
    wire::Endpoint answer_to;
    uint32_t sequence = 0;
    uint64_t key = 0;
  };

  explicit Transactions(Core& core);

  /// This node's own address towards a peer that it may and can talk to.
  [[nodiscard]] std::optional<wire::IpAddress> address_towards(wire::IpAddress peer) const;
  [[nodiscard]] uint8_t restart_counter(wire::IpAddress peer) const {
    return core_.setup.restart_counters.at(*address_towards(peer));
  }

  /// `done` is never called from inside this call.
  void request(wire::Imsi imsi, wire::IpAddress peer, const Draft& draft, Done done);
  Pending<Answer> request(wire::Imsi imsi, wire::IpAddress peer, const Draft& draft);
  /// Sends a response until an acknowledgement with `teid` comes.
  void respond_until_acknowledged(wire::Imsi imsi, const Incoming& incoming, const Draft& draft,
                                  uint32_t teid, Done done);
  /// Takes a response or an acknowledgement.
  Drop receive(wire::IpAddress source, const Received& message);

  /// None if it has come before, in which case any answer has been sent again. `subject` tells it
  /// from an earlier request with its sequence number.
  std::optional<Incoming> admit(const wire::Endpoint& answer_to, const Received& message,
                                uint32_t subject);
  void respond(const Incoming& incoming, const Draft& draft);
  /// Once, with nothing held.
  void send(const wire::Endpoint& to, wire::Bytes message);

 private:
  struct Open {
    wire::Imsi imsi;
    wire::Endpoint peer;
    wire::Octets message;  ///< None if it is only to fail.
    Done done;
  };

  static uint64_t key_of(uint8_t answer_type, uint32_t number) noexcept {
    return uint64_t{answer_type} << 32 | number;
  }
  void repeat(const Open& transaction);
  void give_up(const Open& transaction);

  Core& core_;
  uint16_t sequence_;
  uint32_t refusals_ = 0;
  OpenRequests<Open> open_;
  HeldAnswers held_;
};

}  // namespace flexgsn::controlplane
