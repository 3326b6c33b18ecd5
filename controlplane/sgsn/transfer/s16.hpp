// Mobiles that move over S16, or over S3 to and from an MME (TS 29.274 7.3.5 to 7.3.9), as the new
// node and as the old.
#pragma once

#include "controlplane/sgsn/s4/sgws.hpp"
#include "controlplane/sgsn/transfer/enquiries.hpp"

namespace flexgsn::controlplane {

class S16Transfers {
 public:
  using Question = OldSgsns::Question;
  using Transfer = OldSgsns::Transfer;

  S16Transfers(Core& core, Sgws& sgws, Enquiries& enquiries)
      : core_(core), sgws_(sgws), enquiries_(enquiries) {}

  /// `peer` must be one that it can reach.
  Task<wire::Imsi> identify(Question question, wire::IpAddress peer);
  Task<Transfer> fetch(Question question, wire::IpAddress peer);

  /// Any of the requests that a relay passes on. A member without S4 answers them too.
  Drop receive_request(const dataplane::HeardGtp& heard, wire::Bytes message,
                       const wire::gtp::Request& request);
  Drop receive_context_response(const dataplane::HeardGtp& heard, wire::Bytes message);

 private:
  using Draft = V2End::Draft;
  using Ies = wire::gtp::v2::Ies;

  void read_contexts(const Ies& response, Transfer& transfer) const;
  void acknowledge(const V2End::Request& response, Transfer::Verdict verdict,
                   Subscriber& subscriber, const std::vector<wire::IpAddress>& new_sgws);
  void add_connections(Draft& response, Subscriber& subscriber);
  void offer(Subscriber& subscriber, const V2End::Request& request, bool to_an_mme);
  void note_acknowledgement(Subscriber& subscriber, const Ies& acknowledgement) const;

  Core& core_;
  Sgws& sgws_;
  Enquiries& enquiries_;
  /// The Context Response that is being delivered.
  V2End::RequestPtr response_;
};

}  // namespace flexgsn::controlplane
