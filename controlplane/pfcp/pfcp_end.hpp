// One end of PFCP, for either half of the gateway: transactions, and what both halves answer alike.
#pragma once

#include "controlplane/runtime/environment.hpp"
#include "controlplane/runtime/procedure.hpp"
#include "controlplane/runtime/transactions.hpp"
#include "dataplane/base/rate_limit.hpp"
#include "wire/pfcp/message.hpp"

namespace flexgsn::controlplane {

class PfcpEnd {
 public:
  using Draft = wire::pfcp::Draft;
  /// None if none came.
  using Answer = std::optional<wire::pfcp::Received>;
  using Done = std::function<void(Answer)>;

  struct Request {
    wire::pfcp::Received message;
    wire::Endpoint local;
    wire::Endpoint remote;
    uint64_t key = 0;
  };
  /// It gets only sound requests. A Heartbeat Request has been answered already.
  using Serve = std::function<dataplane::Drop(const Request&)>;

  PfcpEnd(const Environment& environment, uint32_t time_stamp, uint32_t first_sequence,
          Serve serve);

  void configure(const config::Addresses& own, const config::Gtp& settings, uint32_t reject_rate);
  /// What is for the other half of this node then goes there by a queue, and on no wire.
  void join(PfcpEnd& other) noexcept {
    other_half_ = &other;
    other.other_half_ = this;
  }
  [[nodiscard]] bool owns(wire::IpAddress address) const noexcept {
    return config::has_address(own_, address);
  }
  [[nodiscard]] bool is_other_half(wire::IpAddress peer) const noexcept {
    return other_half_ != nullptr && other_half_->owns(peer);
  }

  /// Unspecified if it has none of that family.
  [[nodiscard]] wire::IpAddress address_towards(wire::IpAddress peer) const noexcept;
  /// With this end's Node ID, or Recovery Time Stamp.
  [[nodiscard]] Draft from_node(Draft draft) const;
  [[nodiscard]] Draft stamped(Draft draft) const;

  /// `done` may be null, and is never called from inside this call.
  void ask(wire::IpAddress peer, const Draft& draft, Done done);
  Pending<Answer> ask(wire::IpAddress peer, const Draft& draft);
  void respond(const Request& request, const Draft& draft);
  void refuse(const Request& request, uint64_t seid, wire::pfcp::Cause cause,
              const std::function<void(Draft&)>& explain = nullptr);

  dataplane::Drop receive(const wire::Endpoint& local, const wire::Endpoint& remote,
                          wire::Bytes datagram);

 private:
  struct Open {
    wire::IpAddress peer;
    wire::pfcp::Message type;
    wire::Octets message;
    Done done;
  };
  struct Letter {
    wire::Endpoint from;
    wire::Endpoint to;
    wire::Octets message;
  };

  dataplane::Drop receive(Request request);
  dataplane::Drop take_answer(wire::IpAddress source, wire::pfcp::Received message);
  void send(const wire::Endpoint& from, const wire::Endpoint& to, wire::Bytes message);
  void read_letters();

  Environment environment_;
  uint32_t time_stamp_;
  uint32_t sequence_;
  Serve serve_;
  config::Addresses own_;
  config::Gtp settings_;
  uint32_t reject_rate_ = 0;
  OpenRequests<Open> open_;
  HeldAnswers held_;
  PfcpEnd* other_half_ = nullptr;
  /// No longer than the two ends have open requests.
  std::deque<Letter> letters_;
  Timer postman_;
  dataplane::RateLimit rejects_;
};

}  // namespace flexgsn::controlplane
