// What a request about a subscriber goes through in either version of GTP, before it is served.
#pragma once

#include "controlplane/sgsn/subscriber/core.hpp"
#include "dataplane/base/rate_limit.hpp"
#include "wire/gtp/request.hpp"

namespace flexgsn::controlplane {

class Enquiries {
 public:
  struct Credentials {
    /// Of a mobile that the other node has authenticated.
    std::optional<wire::Imsi> validated;
    std::optional<uint32_t> signature;
  };

  struct Enquiry {
    wire::Endpoint answer_to;
    Subscriber& subscriber;
    bool trusted;
  };

  explicit Enquiries(Core& core) : core_(core), next_teid_(core.random.u32()) {}

  /// It rejects one that is faulty, or about nobody here. `own` has the addresses to answer from.
  tl::expected<Enquiry, Drop> admit(const wire::ByFamily<wire::IpAddress>& own,
                                    const wire::Endpoint& source, const wire::gtp::Request& request,
                                    const Credentials& credentials);
  /// For one transfer.
  uint32_t new_teid() noexcept { return ++next_teid_ == 0 ? ++next_teid_ : next_teid_; }

 private:
  dataplane::RateLimit rejects_;
  Core& core_;
  uint32_t next_teid_;
};

}  // namespace flexgsn::controlplane
