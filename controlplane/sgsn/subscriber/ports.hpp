// What GMM and SM need of the radio access, the gateways, the HLR and other SGSNs, whatever
// protocol each speaks. None of them resumes a procedure from inside a call.
#pragma once

#include "controlplane/runtime/shares.hpp"
#include "controlplane/sgsn/subscriber/subscriber.hpp"
#include "dataplane/observe/counters.hpp"
#include "wire/gb/redirection.hpp"
#include "wire/gtp/codes.hpp"

namespace flexgsn::controlplane {

/// Where a message has come from.
struct Origin {
  enum class Peer : uint8_t { bss = 1, cell, rnc };
  static constexpr Shares::Peer source_of(Peer kind, uint16_t number) noexcept {
    return Shares::Peer{wire::code(kind)} << 16 | number;
  }

  wire::Rai area;
  bool pooled = true;
  /// On Iu it is made from the P-TMSI in the message, and is 0 without one.
  wire::Tlli tlli;
  /// These are the access's own. The frame is there only while it is being delivered.
  wire::Bvci cell = 0;
  uint16_t sequence = 0;
  wire::Bytes frame;
  /// The radio network will take the request back.
  bool may_redirect = false;
  bool on_iu = false;
  /// On Iu, the connection's own. It too is there only during the delivery.
  Lane* lane = nullptr;
  /// The record under which the sender has proved to be the subscriber that it names. `bind` takes
  /// over its link, and it goes after that.
  Subscriber* claimant = nullptr;
  /// Whose share of the arrivals it counts in: its RNC's or BSS's, or behind a proxy its cell's.
  Shares::Peer source = 0;

  [[nodiscard]] bool is_proved() const noexcept { return claimant != nullptr; }
};

/// An MSC's paging, for the radio network.
struct CircuitPaging {
  wire::Imsi imsi;
  std::optional<uint32_t> tmsi;
  /// Any routing area of the location area, which serves if the subscriber is not known.
  wire::Rai area;
  std::optional<uint8_t> channel_needed;
  std::optional<uint8_t> emlpp_priority;
  /// The MSC's, by which the radio network sends the answer there (TS 23.236 4.4).
  std::optional<wire::GlobalCnId> msc;
};

class Access {
 public:
  /// What a mobile wants beyond its request. The last two are those of a Service Request.
  enum class Need : uint8_t { nothing, follow_on, signalling, data };

  virtual ~Access() = default;

  /// The mobile at `origin` is this subscriber.
  virtual void bind(Subscriber& subscriber, const Origin& origin) = 0;
  /// Brings a new subscriber's link to a state that both ends know.
  virtual Task<> open(Subscriber& subscriber, Procedure& procedure, Origin origin) = 0;
  /// The same for one that has a link, if it `was_away` or the link shows that it has been reset.
  virtual Task<> reopen(Subscriber& subscriber, Procedure& procedure, bool was_away) = 0;
  /// Has the radio network protect it, where that is the radio network's work. False if that fails.
  virtual Task<bool> secure(Subscriber& subscriber, Procedure& procedure, bool new_keys) = 0;
  /// Its request has been accepted.
  virtual void proceed(Subscriber& subscriber, Need need) = 0;
  /// Call when a context has ended, has another QoS, or is `added`, before the mobile is told.
  virtual void review_bearers(Subscriber& subscriber, const Context* added) = 0;
  /// From now on it must be paged.
  virtual void stand_by(Subscriber& subscriber) = 0;
  /// It has one P-TMSI again, and uses that.
  virtual void settle(Subscriber& subscriber) = 0;
  /// Its record is about to go, or another mobile has taken the address under which it came.
  virtual void unbind(Subscriber& subscriber) = 0;

  virtual void suspend(Subscriber& subscriber, bool suspended) = 0;

  /// Once.
  virtual dataplane::Drop page(const Subscriber& subscriber, wire::Ptmsi ptmsi) = 0;
  /// Once. `subscriber` is null if it is not known. False if no radio network serves the area.
  virtual bool page_for_msc(const Subscriber* subscriber, const CircuitPaging& paging) = 0;
  /// Pages first where that is needed.
  virtual void send(Subscriber& subscriber, wire::Bytes message) = 0;
  /// To a mobile that has just shown that it lacks the message.
  virtual void send_again(Subscriber& subscriber, wire::Bytes message) = 0;
  /// Without paging, to where it was last heard, as if it had `ptmsi`.
  virtual void send_blind(Subscriber& subscriber, wire::Ptmsi ptmsi, wire::Bytes message) = 0;
  /// Hands the request that is being delivered back, for another member of `group`.
  virtual void redirect(const Origin& origin, wire::bssgp::GroupIdentity group) = 0;
  /// To a mobile that has no record. False if too many such have been sent.
  virtual bool refuse(const Origin& origin, wire::Bytes message) = 0;

  /// Adds its part to a plan that has the tunnels.
  virtual void describe(const Subscriber& subscriber, dataplane::SessionPlan& plan) const = 0;
  /// READY, or PMM-CONNECTED.
  [[nodiscard]] virtual bool is_ready(const Subscriber& subscriber) const = 0;
  [[nodiscard]] virtual Instant last_heard(const Subscriber& subscriber) const = 0;
  [[nodiscard]] virtual std::optional<wire::CellId> cell_of(const Subscriber& subscriber) const = 0;
};

/// What a mobile or a gateway asks for a context. What is empty stays as it is.
struct Change {
  wire::sm::Qos qos;
  wire::Octets tft;
  wire::Octets options;

  static Change asked_in(const wire::sm::Message& message) {
    return {message.qos,
            {message.tft.begin(), message.tft.end()},
            {message.options.begin(), message.options.end()}};
  }
};

class Gateway {
 public:
  struct Answer {
    bool accepted = false;
    /// With an acceptance, why the address is not of the type that was asked for.
    std::optional<wire::sm::Cause> cause;
    wire::Octets options;
    bool context_lost = false;
    bool is_silence = false;
  };

  /// The candidates for a primary context, the best first.
  struct Route {
    Gateway* via = nullptr;
    std::vector<wire::IpAddress> ends;  ///< GGSNs or PGWs.
    std::vector<wire::IpAddress> sgws;
  };

  virtual ~Gateway() = default;

  /// If they are accepted, these three put what the gateway has granted into the context.
  virtual Task<Answer> create(Subscriber& subscriber, Context& context, Route route,
                              Change wish) = 0;
  virtual Task<Answer> update(Subscriber& subscriber, uint32_t teid, Change wish) = 0;
  /// Has it send to this node. By a primary context's TEID, since that may go meanwhile.
  virtual Task<Answer> claim(Subscriber& subscriber, uint32_t teid) = 0;
  /// It goes on even if nobody waits.
  virtual Pending<bool> remove(Subscriber& subscriber, Context& context) = 0;
  /// Whether its gateway is known to be out of this node's reach.
  [[nodiscard]] virtual bool is_down(const Pdp& /*context*/) const { return false; }
  /// The context is about to go.
  virtual void forget(const Context& context) = 0;
};

class Hlr {
 public:
  struct Refusal {
    wire::gmm::Cause cause;
    /// It says nothing about the subscriber.
    [[nodiscard]] bool temporary() const noexcept {
      return cause == wire::gmm::Cause::network_failure || cause == wire::gmm::Cause::congestion;
    }
  };
  using Vector = tl::expected<wire::security::Vector, Refusal>;
  using Location = tl::expected<Subscription, Refusal>;

  virtual ~Hlr() = default;

  /// False if it accepts anyone, and has no vectors.
  [[nodiscard]] virtual bool authenticates() const { return true; }
  [[nodiscard]] virtual bool is_up() const { return true; }
  /// Whether it would be asked at once.
  [[nodiscard]] virtual bool is_idle() const { return true; }
  /// With the RAND and AUTS of a card that has refused the last one. What is `urgent` is for a
  /// mobile with connections to lose, and goes first.
  virtual Pending<Vector> vector(const Subscriber& subscriber, wire::Bytes rand, wire::Bytes auts,
                                 bool urgent) = 0;
  virtual Pending<Location> update_location(const Subscriber& subscriber, bool urgent) = 0;
  /// It changes when the HLR has forgotten where its subscribers are.
  [[nodiscard]] virtual uint8_t epoch() const { return 0; }
  virtual void purge(wire::Imsi /*imsi*/) {}
  /// The subscription as it is now, if this node holds it.
  [[nodiscard]] virtual std::optional<Location> glance(wire::Imsi /*imsi*/) const {
    return std::nullopt;
  }
};

/// The MSCs and their VLRs, in network operation mode I.
class Vlrs {
 public:
  struct Answer {
    /// Why the mobile is attached for GPRS only.
    std::optional<wire::gmm::Cause> refusal;
    /// A new TMSI, or the IMSI, which deletes the TMSI.
    std::optional<wire::MobileIdentity> identity;
  };

  enum class Parting : uint8_t {
    imsi_by_mobile,
    combined_by_mobile,
    gprs_by_mobile,
    gprs_by_network,
    gprs_not_allowed,
    implicit,
    /// The VLR is not told: it hears of the mobile in another way.
    silent
  };

  virtual ~Vlrs() = default;

  /// Just before each accept, whatever the kind of request. The subscriber's `rai` is still
  /// the one before.
  virtual Task<Answer> update(Subscriber& subscriber, const wire::gmm::FirstMessage& request,
                              Origin origin) = 0;
  /// The mobile has confirmed an accept whose Answer had an identity.
  virtual void confirm_tmsi(Subscriber& subscriber) = 0;
  /// A mobile with an association has sent signalling.
  virtual void note_activity(Subscriber& subscriber) = 0;
  /// Ends its association, if it has one. Each subscriber has parted before its record goes.
  virtual void part(Subscriber& subscriber, Parting why) = 0;
};

class OldSgsns {
 public:
  struct Contact {
    wire::IpAddress address;
    wire::gtp::Version version = wire::gtp::Version::v1;
  };

  struct Question {
    wire::Rai area;  ///< Where the mobile is now.
    wire::Rai old_rai;
    wire::Tlli tlli;
    std::optional<uint32_t> signature;
    bool mapped = false;
    wire::gtp::Rat rat = wire::gtp::Rat::geran;
    /// Of a mobile that this node has authenticated, and the SGSN that has doubted it.
    wire::Imsi validated;
    Contact peer;
  };

  struct Transfer {
    /// `fetch` gives neither of the last two, and asks the next instead.
    enum class Outcome : uint8_t {
      nobody_to_ask,
      /// DNS is silent, or fails.
      unresolved,
      unknown,
      wrong_signature,
      granted,
      unanswered,
      ask_on_gn
    };
    enum class Verdict : uint8_t { taken, not_authentic, no_room };

    Outcome outcome = Outcome::unknown;
    wire::Imsi imsi;
    Contact peer;
    wire::gtp::v1::MmContext mm;
    std::vector<Pdp> contexts;
    /// Those besides, which are faulty or at a gateway that this node may not talk to.
    size_t unusable = 0;
    /// If granted. The subscriber's contexts are those that have been taken.
    std::function<void(Verdict, Subscriber&)> acknowledge;
  };

  virtual ~OldSgsns() = default;

  /// Empty if nobody knows.
  virtual Task<wire::Imsi> identify(Question question) = 0;
  virtual Task<Transfer> fetch(Question question) = 0;
};

}  // namespace flexgsn::controlplane
