// An end of GTPv2-C: requests, Commands, and what they trigger (TS 29.274 7.6).
#pragma once

#include "controlplane/node/tables/build.hpp"
#include "controlplane/runtime/environment.hpp"
#include "controlplane/runtime/procedure.hpp"
#include "controlplane/runtime/transactions.hpp"
#include "wire/gtp/message_v2.hpp"

namespace flexgsn::controlplane {

class V2End {
 public:
  using Draft = wire::gtp::v2::Draft;
  using Received = wire::gtp::v2::Received;
  /// None if none came.
  using Answer = std::optional<Received>;
  using Done = std::function<void(Answer)>;

  struct Request {
    Received message;
    wire::Endpoint local;
    wire::Endpoint remote;
    uint64_t key = 0;
    /// The sender's TEID, for the answer; 0 while it is unknown.
    uint32_t sender_teid = 0;
    /// In a gateway, the MME's Command that this request of the PGW's follows from.
    std::shared_ptr<Request> command;

    [[nodiscard]] wire::gtp::v2::Ies ies() const noexcept { return message.ies(); }
    [[nodiscard]] Draft response() const { return {answer_to(message.type()), sender_teid}; }
  };
  using RequestPtr = std::shared_ptr<Request>;

  /// Any may be null, and none is called from inside a call that sends.
  struct Hooks {
    /// For a Command it gets only a failure.
    Done done;
    /// Gets the request that a Command has triggered. False if that is still to be served.
    std::function<bool(const RequestPtr&)> triggered;
    /// Once it is false, the message is not sent again.
    std::function<bool()> wanted;
    /// Gets an answer that comes after `done` has been told of none.
    Done late;
  };

  /// `serve` gets each new request, sound or not. `busy` is counted when too many are open.
  V2End(const Environment& environment, const Setup& setup, uint32_t first_sequence,
        dataplane::Drop busy, std::function<void(const RequestPtr&)> serve);

  [[nodiscard]] size_t open_requests() const noexcept { return open_.size(); }

  void request(wire::IpAddress own, wire::IpAddress peer, const Draft& draft, Hooks hooks);
  /// For a request that is given up with the procedure that waits for it.
  static Hooks hooks_for(const Pending<Answer>& pending);
  /// For a message that has no answer.
  void notify(wire::IpAddress own, wire::IpAddress peer, const Draft& draft);
  void respond(const Request& request, const Draft& draft);
  /// Sends a Context Response until an acknowledgement with `teid` comes.
  void respond_until_acknowledged(const Request& request, const Draft& draft, uint32_t teid,
                                  Done done);
  /// It gets no answer, and counts as new if it comes again.
  void forget(const Request& request) { held_.forget(request.key); }

  dataplane::Drop receive(const wire::Endpoint& local, const wire::Endpoint& remote,
                          wire::Bytes datagram);
  /// These two are the halves of `receive`. The first gives null if the request has come before,
  /// or a Command's hook has taken it.
  RequestPtr admit(const wire::Endpoint& local, const wire::Endpoint& remote, Received message);
  dataplane::Drop take_answer(wire::IpAddress source, const Received& message);

 protected:
  using Message = wire::gtp::v2::Message;

  struct Open {
    wire::Endpoint from;
    wire::Endpoint to;
    wire::Octets message;  ///< None while only a late answer is waited for.
    Hooks hooks;
    uint64_t key = 0;
  };

  uint32_t next_sequence(wire::IpAddress peer, Message type) noexcept;
  [[nodiscard]] bool is_open(wire::IpAddress peer, Message type, uint32_t sequence) const;
  /// `number` is the sequence number, but for a Context Response the TEID of its acknowledgement.
  void open(Message type, uint32_t number, Open request);

  Environment environment_;
  const Setup& setup_;
  HeldAnswers held_;

 private:
  [[nodiscard]] static uint64_t key_of(wire::IpAddress peer, Message answer,
                                       uint32_t number) noexcept;
  void send(const wire::Endpoint& from, const wire::Endpoint& to, wire::Bytes datagram);
  void repeat(const Open& open);
  void give_up(Open& open);

  uint32_t sequence_;
  dataplane::Drop busy_;
  std::function<void(const RequestPtr&)> serve_;
  OpenRequests<Open> open_;
};

}  // namespace flexgsn::controlplane
