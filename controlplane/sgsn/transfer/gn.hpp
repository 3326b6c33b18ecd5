// Mobiles that move between SGSNs over Gn (TS 29.060 7.5), as the new SGSN and as the old.
#pragma once

#include "controlplane/gtp/gtpv1_end.hpp"
#include "controlplane/sgsn/transfer/enquiries.hpp"

namespace flexgsn::controlplane {

class GnTransfers {
 public:
  using Question = OldSgsns::Question;
  using Received = wire::gtp::v1::Received;
  using Transfer = OldSgsns::Transfer;

  GnTransfers(Core& core, Transactions& transactions, Enquiries& enquiries)
      : core_(core), transactions_(transactions), enquiries_(enquiries) {}

  /// `peer` must be one that it can reach.
  Task<wire::Imsi> identify(Question question, wire::IpAddress peer);
  Task<Transfer> fetch(Question question, wire::IpAddress peer);

  /// Any of the requests that a relay passes on.
  Drop receive_request(const wire::Endpoint& source, wire::Bytes message,
                       const wire::gtp::Request& request);
  Drop receive_context_response(const wire::Endpoint& source, const Received& response);

 private:
  using Draft = wire::gtp::v1::Draft;
  using Incoming = Transactions::Incoming;

  [[nodiscard]] Transfer read_transfer(const Received& response);
  void acknowledge(const Incoming& incoming, uint32_t teid, Transfer::Verdict verdict,
                   const Subscriber& subscriber);
  void offer(Subscriber& subscriber, const Incoming& incoming, Draft response);

  Core& core_;
  Transactions& transactions_;
  Enquiries& enquiries_;
  /// Of the SGSN Context Response that is being delivered.
  Incoming response_;
};

}  // namespace flexgsn::controlplane
