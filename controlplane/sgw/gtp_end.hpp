// The gateway's end of GTPv2-C: transactions, Commands and piggybacking (TS 29.274 7.6).
#pragma once

#include "controlplane/sgw/peers.hpp"
#include "controlplane/transactions.hpp"
#include "wire/gtp/message_v2.hpp"

namespace flexgsn::controlplane::sgw {

namespace v2 = wire::gtp::v2;
using dataplane::Drop;
using dataplane::Event;

struct Request {
  v2::Received message;
  wire::Endpoint local;
  wire::Endpoint remote;
  uint64_t key = 0;
  /// The sender's TEID, for the answer; 0 while it is unknown.
  uint32_t sender_teid = 0;
  /// The MME's Command that this request of the PGW's follows from.
  std::shared_ptr<Request> command;

  [[nodiscard]] v2::Ies ies() const noexcept { return message.ies(); }
  [[nodiscard]] v2::Draft response() const { return {answer_to(message.type()), sender_teid}; }
};
using RequestPtr = std::shared_ptr<Request>;

class GtpEnd {
 public:
  /// None if none came.
  using Answer = std::optional<v2::Received>;
  using Done = std::function<void(Answer)>;

  /// A response that waits for a request to ride on it.
  struct Carrier {
    const Request& request;
    const v2::Draft& response;
  };

  /// `serve` gets each new request, sound or not.
  GtpEnd(const Environment& environment, const Setup& setup, uint32_t first_sequence,
         std::function<void(const RequestPtr&)> serve);

  /// This gateway's F-TEID on one side.
  [[nodiscard]] TunnelEnd own_end(Side side, uint32_t teid) const noexcept;
  /// An address of `end` that this gateway may and can talk to, of that family if it can.
  [[nodiscard]] std::optional<wire::IpAddress> reach(const TunnelEnd& end, Side side,
                                                     wire::Family preferred) const;
  void add_recovery(v2::Draft& draft) const;
  [[nodiscard]] size_t open_requests() const noexcept { return open_.size(); }

  /// `done` may be null, and is never called from inside these calls.
  void ask(const Remote& to, Side side, const v2::Draft& draft, Done done);
  Pending<Answer> ask(const Remote& to, Side side, const v2::Draft& draft);
  /// `cause` is the PGW's request. What follows from a Command keeps that Command's number.
  void ask_mme(const Remote& mme, Request& cause, const v2::Draft& draft, Done done,
               const Carrier* carrier = nullptr);
  /// `done` gets only a failure. The request that a Command triggers is served as any other.
  void command(const Remote& pgw, const v2::Draft& draft, RequestPtr from_mme, Done done);
  void respond(const Request& request, const v2::Draft& draft);
  /// It gets no answer, and counts as new if it comes again.
  void forget(const Request& request) { held_.forget(request.key); }

  Drop receive(const wire::Endpoint& local, const wire::Endpoint& remote, wire::Bytes datagram);
  /// For the request that rides on a response, which `receive` leaves to whoever gets that
  /// response. Null if it is none, or not new.
  RequestPtr admit_rider(const Remote& pgw, const v2::Received& response);

 private:
  struct Open {
    wire::Endpoint from;
    wire::Endpoint to;
    wire::Octets message;
    Done done;
    RequestPtr command;
  };

  [[nodiscard]] static uint64_t key_of(wire::IpAddress peer, v2::Message answer,
                                       uint32_t sequence) noexcept;
  [[nodiscard]] wire::Endpoint own_endpoint(Side side, wire::IpAddress peer) const noexcept;
  uint32_t next_sequence(wire::IpAddress peer, v2::Message type) noexcept;
  void open(v2::Message type, uint32_t sequence, Open request);
  void send(const wire::Endpoint& from, const wire::Endpoint& to, wire::Bytes datagram);
  Drop take_answer(wire::IpAddress source, const v2::Received& message);
  RequestPtr admit(const wire::Endpoint& local, const wire::Endpoint& remote, v2::Received message);

  Environment environment_;
  const Setup& setup_;
  uint32_t sequence_;
  std::function<void(const RequestPtr&)> serve_;
  OpenRequests<Open> open_;
  HeldAnswers held_;
};

}  // namespace flexgsn::controlplane::sgw
