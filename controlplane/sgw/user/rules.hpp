// One PFCP session's rules, and how a request changes them (TS 29.244 5.2, 7.5).
#pragma once

#include "controlplane/sgw/user/teids.hpp"
#include "wire/pfcp/message.hpp"

namespace flexgsn::controlplane::sgwu {

using dataplane::PassageOrder;
using dataplane::Side;

struct Pdr {
  uint16_t id = 0;
  std::optional<uint8_t> endpoint;
  Side source = Side::access;
  uint32_t precedence = 0;
  uint32_t far = 0;
  uint32_t teid = 0;  ///< Its own, or its traffic endpoint's.
};

struct Far {
  uint32_t id = 0;
  uint32_t peer_teid = 0;
  wire::IpAddress peer;
  uint8_t action = 0;
  Side destination = Side::access;
};

struct TrafficEndpoint {
  uint8_t id = 0;
  uint32_t teid = 0;
};

struct Rules {
  /// Of each kind, in one session.
  static constexpr size_t most = 128;

  std::vector<Pdr> pdrs;
  std::vector<Far> fars;
  std::vector<TrafficEndpoint> endpoints;

  /// Ascending, and each once.
  [[nodiscard]] std::vector<uint32_t> teids() const;
  /// The one that decides, which on Sxa only the TEID and the precedence select. Null if none.
  [[nodiscard]] const Pdr* pdr_for(uint32_t teid) const noexcept;
  /// `teid` must be one of its own.
  [[nodiscard]] PassageOrder order_for(uint32_t teid) const noexcept;
};

/// Applies a request to a copy of the rules.
class Edit {
 public:
  struct Fault {
    wire::pfcp::Cause cause;
    /// The IE that names the rule that has failed, if `rule` is given; otherwise the faulty IE.
    wire::pfcp::Ie ie;
    std::optional<uint32_t> rule;
    /// For the log, where the cause says too little.
    std::string why;

    void explain(wire::pfcp::Draft& response) const;
  };

  /// The TEIDs of `before` may be named again. `start` is a copy of it, or empty.
  Edit(const Rules& before, Rules start, Teids& teids, Holder holder,
       const dataplane::Tables& tables)
      : rules(std::move(start)),
        held_(before.teids()),
        teids_(teids),
        holder_(holder),
        tables_(tables) {}

  /// None if all is well.
  std::optional<Fault> apply(const wire::pfcp::Ies& request);
  /// Adds the F-TEIDs that it has chosen.
  void report(wire::pfcp::Draft& response) const;
  /// Gives back the TEIDs, old and new, that `kept` does not have.
  void release_all_but(const Rules& kept);

  Rules rules;
  /// The FARs whose old peer is to get an End Marker.
  std::vector<uint32_t> end_markers;
  size_t ignored = 0;

 private:
  using Ies = wire::pfcp::Ies;

  /// An F-TEID that the user plane has chosen, for a PDR or for a traffic endpoint.
  struct Choice {
    wire::pfcp::Ie reported_in;
    uint16_t id;
    uint32_t teid;
    wire::pfcp::FTeid asked;
  };

  void apply(wire::pfcp::Ie type, const Ies& group);
  void set_pdr(const Ies& group, bool is_new);
  void set_far(const Ies& group, bool is_new);
  void set_peer(Far& far, wire::Bytes outer_header);
  void set_endpoint(const Ies& group, bool is_new);
  void remove_endpoint(uint8_t id);
  uint32_t take_teid(wire::Bytes f_teid, wire::pfcp::Ie reported_in, uint16_t id);
  void check();
  [[nodiscard]] wire::pfcp::TunnelEnd end_of(const Choice& choice) const;
  template <typename Number>
  Number required(const Ies& group, wire::pfcp::Ie type);
  void fail(const Fault& fault) { fault_ = fault_.value_or(fault); }

  std::vector<uint32_t> held_;
  Teids& teids_;
  Holder holder_;
  const dataplane::Tables& tables_;
  bool restores_ = false;
  std::vector<Choice> choices_;
  std::optional<Fault> fault_;
};

}  // namespace flexgsn::controlplane::sgwu
