// All that an SGSN knows of one mobile. What only some have lies behind a pointer, since there may
// be millions.
#pragma once

#include "config/subscribers/subscriber_file.hpp"
#include "controlplane/runtime/procedure.hpp"
#include "controlplane/sgsn/gs/association.hpp"
#include "controlplane/sgsn/subscriber/ptmsi_engine.hpp"
#include "dataplane/sgsn/plan.hpp"
#include "wire/gtp/codes.hpp"
#include "wire/gtp/contexts_v1.hpp"
#include "wire/gtp/tunnel_end.hpp"
#include "wire/nas/tft.hpp"

namespace flexgsn::controlplane {

class Gateway;

/// What a subscription says of a default bearer.
struct SubscribedQos {
  uint8_t qci = 0;
  wire::Arp arp;
  wire::Rates ambr;

  bool operator==(const SubscribedQos&) const = default;
};

/// What a PDP context has besides on S4.
struct EpsBearer {
  wire::BearerQos qos;
  wire::sm::Tft tft;
  wire::gtp::TunnelEnd pgw_user;
  /// These four are the PDN connection's, and hold only in its default bearer.
  wire::gtp::TunnelEnd pgw;
  wire::Rates ambr;
  /// As the PGW last heard it. None if another node has seen to that.
  std::optional<SubscribedQos> commanded;
  std::optional<bool> network_controls_bearers;
  /// Its ends are those of a Serving Gateway that it is to leave.
  bool is_to_move = false;
  /// A Modify Bearer Command has not yet had its effect.
  bool awaits_update = false;
};

/// What of a PDP context moves with its mobile.
struct Pdp : wire::gtp::v1::PdpContext {
  /// For a dedicated bearer, the NSAPI of its default bearer; else 0.
  uint8_t linked = 0;
  /// Null until its gateway has been chosen.
  Gateway* via = nullptr;
  std::unique_ptr<EpsBearer> eps;
};

/// How the network's request to a mobile has ended.
struct Consent {
  enum class Kind : uint8_t { agreed, refused, silent, moving, gone };

  Kind kind = Kind::agreed;
  wire::sm::Cause cause{};  ///< If refused.

  explicit operator bool() const noexcept { return kind == Kind::agreed; }
};

/// A PDP context.
struct Context : Pdp {
  enum class State : uint8_t { activating, active, deactivating };

  State state = State::activating;
  bool counted = false;
  /// The subscription has changed during its activation or an update.
  bool lags = false;
  /// Its gateway or its mobile has not answered about the subscription's QoS.
  bool owes_negotiation = false;
  /// Its gateway has not answered the request to send to this node.
  bool is_unclaimed = false;
  /// This node's, for both planes.
  uint32_t teid = 0;
  /// Where its downlink goes once the mobile has moved.
  wire::IpAddress new_sgsn;
  uint32_t new_sgsn_teid = 0;
  /// To answer a repeated activation.
  wire::Octets request;
  wire::Octets accept;
  Lane lane;
  /// While the gateway waits for a modification.
  std::function<void(Consent)> on_consent;
};

/// What a gateway that knows the subscriber as a whole must hear of it. None of these ends it.
class GatewayLink {
 public:
  enum class Transfer : uint8_t { offered, with_gateway, without_gateway };

  virtual ~GatewayLink() = default;

  /// Call when it may have become READY, idle, suspended or settled. True if that has sent
  /// messages.
  virtual bool review() = 0;
  virtual void note_paging_failure() = 0;
  virtual void note_subscription() = 0;
  /// Its contexts have been offered to another node, or taken by one.
  virtual void note_transfer(Transfer outcome) = 0;
  /// Before its contexts are claimed.
  virtual Task<> prepare_claim() = 0;
  /// Before they all end.
  virtual void release() = 0;
};

/// From a mobile's first PDP context until it detaches, since its LLC goes on counting.
struct Connections {
  dataplane::SessionId session = 0;
  uint32_t epoch = 0;
  /// The one by which the workers know it.
  std::optional<wire::Tlli> tlli;
  std::optional<dataplane::FlowLimit> flow;
  std::map<uint8_t, Context> contexts;  ///< By NSAPI.
  std::unique_ptr<GatewayLink> link;
  /// A bit for each NSAPI that ends once the mobile confirms its accept. An unsigned request has
  /// said that the mobile lacks them.
  uint16_t disowned = 0;
  /// For what the gateway asks of the mobile as a whole.
  Lane lane;
  /// For asking again about the contexts that are unclaimed.
  Lane claiming;
};

/// What Gb keeps of a mobile.
struct GbMobile {
  Instant forced_to_standby;
  /// The one that it last used, and the one before while the BSS has not been told.
  wire::Tlli tlli;
  wire::Tlli old_tlli;
  /// One that is not made from its own P-TMSIs; 0 for none.
  wire::Tlli alias;
  uint32_t iov = 0;
  uint32_t sent = 0;
  wire::llc::Receiver receiver;
  std::array<uint16_t, wire::llc::user_sapis.size()> n201{};  ///< 0 for the default.
  bool suspended = false;
  /// The mobile's LLC may have been reset without this end's.
  bool in_doubt = false;
  /// The BSS waits to hear how its request has ended.
  bool owes_outcome = false;
  /// Its requests in quick succession, with no ciphered frame between them.
  uint8_t tries = 0;
  /// How many of `sent` have gone to claimants since the mobile's last ciphered signalling.
  uint8_t lent = 0;
};

/// What offload keeps of every subscriber.
struct Leaving {
  static constexpr uint16_t no_nri = UINT16_MAX;

  /// Counts the subscribers as they come.
  uint32_t serial = 0;
  /// The bits of the longest NRI, in the TLLI under which it came.
  uint16_t came_by = no_nri;
  /// The number of the last job whose gentle sweep has dealt with it.
  uint8_t nudged_by = 0;
  /// How often in a row it has been sent away, and has come back.
  uint8_t returns = 0;
  /// Phase 1 has had its turn, so phase 2 would gain nothing.
  bool spared : 1 = false;
  /// It did not answer the gentle sweep.
  bool unanswered : 1 = false;
  /// It has come back too often in a row, to a member that is open.
  bool keeps_returning : 1 = false;
  /// It has been told to attach again.
  bool forced : 1 = false;
  /// It is given up for its silence.
  bool silent : 1 = false;
  /// It has asked to be detached.
  bool by_itself : 1 = false;
};

struct Subscription {
  wire::Digits msisdn;
  /// Null until the HLR has answered.
  std::shared_ptr<const config::Profile> profile;
};

struct Subscriber {
  enum class State : uint8_t {
    free,
    /// It has not yet proved who it is, so it displaces nobody.
    arriving,
    attached,
    detaching,
    /// Its contexts are with another SGSN, and only downlink is sent on.
    moved,
  };

  wire::Imsi imsi;
  wire::gtp::v1::MmContext mm;
  Subscription subscription;
  /// Both are valid until the mobile uses the new one (TS 24.008 4.7.1.5).
  PtmsiEngine::Lease ptmsi;
  PtmsiEngine::Lease new_ptmsi;
  wire::Rai rai;
  wire::Rai old_rai;
  wire::ShortOctets<51> radio_capability;
  State state = State::free;
  bool pooled : 1 = true;  ///< Its BSS or RNC.
  /// The HLR has another SGSN for it.
  bool cancelled : 1 = false;
  /// It was last heard on Iu, not on Gb.
  bool on_iu : 1 = false;
  /// Where it last proved itself, which is the access that its keys protect.
  bool proved_on_iu : 1 = false;
  /// As its gateways have it.
  bool announced_on_iu : 1 = false;
  /// It may take itself for attached to an MSC, and a periodic update would not mend that.
  bool owes_imsi_detach : 1 = false;
  /// It is arriving only to prove that it is a subscriber who has a record (claims.cpp).
  bool is_claimant : 1 = false;
  /// It may have taken the key of a challenge whose answer has not arrived.
  bool has_key_in_doubt : 1 = false;
  /// The pool's registrar has been told that it is here.
  bool is_registered : 1 = false;
  /// Another node serves it, so a gateway may have given its TEIDs to others.
  bool is_stale : 1 = false;

  /// Its downlink waits for an update or a transfer to end.
  bool holding = false;
  /// Another SGSN may have taken its contexts.
  bool unclaimed = false;
  /// It has come from another SGSN, and its gateways have not yet been told.
  bool unannounced = false;
  /// The HLR's, when it last registered this node.
  uint8_t hlr_epoch = 0;
  /// The low bits of the configuration's, when its subscription was read.
  uint16_t generation = 0;
  GsAssociation gs;
  Leaving leaving;
  /// On Iu its cell is a service area.
  dataplane::Presence presence;
  GbMobile gb;
  Lane lane;
  std::unique_ptr<Connections> connections;

  /// Null if it has no such P-TMSI.
  [[nodiscard]] const PtmsiEngine::Lease* lease_of(wire::Ptmsi wanted) const noexcept {
    if (ptmsi && ptmsi.ptmsi == wanted) return &ptmsi;
    return new_ptmsi && new_ptmsi.ptmsi == wanted ? &new_ptmsi : nullptr;
  }
  [[nodiscard]] bool has_signed(wire::Ptmsi used,
                                std::optional<uint32_t> signature) const noexcept {
    const PtmsiEngine::Lease* lease = lease_of(used);
    return lease != nullptr && lease->signature == signature;
  }
  void spend_signature(wire::Ptmsi used) noexcept {
    (ptmsi.ptmsi == used ? ptmsi : new_ptmsi).was_signed = true;
  }
  /// Whether anybody could send under its new P-TMSI on Gb, and so have its old one given up.
  [[nodiscard]] bool has_public_new_ptmsi() const noexcept {
    return ptmsi && new_ptmsi.was_paged && mm.cipher != wire::security::Gea::gea0;
  }
  [[nodiscard]] bool is_idle() const noexcept {
    return state == State::attached && lane.current() == nullptr;
  }
  /// Somebody on Gb claims to be this mobile, and no LLC cipher tells whether that is true.
  [[nodiscard]] bool is_unproved_on_gb() const noexcept { return proved_on_iu && !on_iu; }
  [[nodiscard]] wire::gtp::Rat rat() const noexcept {
    return on_iu ? wire::gtp::Rat::utran : wire::gtp::Rat::geran;
  }
  [[nodiscard]] wire::Rates ue_ambr() const noexcept {
    return subscription.profile ? subscription.profile->ue_ambr : wire::Rates();
  }
  /// Null unless it has been on S4.
  [[nodiscard]] GatewayLink* link() const noexcept {
    return connections ? connections->link.get() : nullptr;
  }
  /// `visit` may remove any of them.
  template <typename Visit>
  void for_each_context(const Visit& visit) const {
    for (uint8_t nsapi = wire::sm::first_nsapi; connections && nsapi <= wire::sm::last_nsapi;
         ++nsapi) {
      if (Context* each = context(nsapi)) visit(*each);
    }
  }
  [[nodiscard]] Context* context_of(wire::sm::Transaction transaction) const {
    for (Context* each : contexts()) {
      if (each->transaction == transaction) return each;
    }
    return nullptr;
  }
  [[nodiscard]] std::vector<Context*> contexts() const {
    std::vector<Context*> all;
    if (connections) {
      for (auto& [nsapi, context] : connections->contexts) all.push_back(&context);
    }
    return all;
  }
  [[nodiscard]] Context* context(uint8_t nsapi) const {
    return connections && connections->contexts.contains(nsapi) ? &connections->contexts.at(nsapi)
                                                                : nullptr;
  }
};

}  // namespace flexgsn::controlplane
