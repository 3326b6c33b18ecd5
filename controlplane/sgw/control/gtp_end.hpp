// The gateway's end of GTPv2-C: its two sides, and what passes from one to the other.
#pragma once

#include "controlplane/gtp/gtpv2_end.hpp"
#include "controlplane/sgw/control/peers.hpp"

namespace flexgsn::controlplane::sgw {

namespace v2 = wire::gtp::v2;
using dataplane::Drop;
using dataplane::Event;
using Request = V2End::Request;
using RequestPtr = V2End::RequestPtr;

class GtpEnd : public V2End {
 public:
  /// A response that waits for a request to ride on it.
  struct Carrier {
    const Request& request;
    const v2::Draft& response;
  };

  GtpEnd(const Environment& environment, const Setup& setup, uint32_t first_sequence,
         std::function<void(const RequestPtr&)> serve)
      : V2End(environment, setup, first_sequence, Drop::sgw_busy, std::move(serve)) {}

  /// This gateway's F-TEID on one side.
  [[nodiscard]] TunnelEnd own_end(Side side, uint32_t teid) const noexcept;
  /// An address of `end` that this gateway may and can talk to, of that family if it can.
  [[nodiscard]] std::optional<wire::IpAddress> reach(const TunnelEnd& end, Side side,
                                                     wire::Family preferred) const;
  void add_recovery(v2::Draft& draft) const;

  /// `done` may be null, and is never called from inside these calls.
  void ask(const Remote& to, Side side, const v2::Draft& draft, Done done);
  Pending<Answer> ask(const Remote& to, Side side, const v2::Draft& draft);
  /// `cause` is the PGW's request. What follows from a Command keeps that Command's number.
  void ask_mme(const Remote& mme, Request& cause, const v2::Draft& draft, Done done,
               const Carrier* carrier = nullptr);
  /// `done` gets only a failure. The request that a Command triggers is served as any other.
  void command(const Remote& pgw, const v2::Draft& draft, const RequestPtr& from_mme, Done done);

  /// For the request that rides on a Create Session Response. Null if it is none, or not new.
  RequestPtr admit_rider(const Remote& pgw, const v2::Received& response);

 private:
  [[nodiscard]] wire::IpAddress own_address(Side side, const Remote& to) const noexcept {
    return own_end(side, 0).address(to.peer->address.family());
  }
};

}  // namespace flexgsn::controlplane::sgw
