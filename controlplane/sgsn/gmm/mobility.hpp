// GPRS mobility management (TS 23.060 6, TS 24.008 4.7). A subscriber has one procedure at a time,
// and a new request from the mobile takes the place of the last.
#pragma once

#include "controlplane/gb/return_paths.hpp"
#include "controlplane/runtime/log_limit.hpp"
#include "controlplane/sgsn/offload/offload.hpp"
#include "controlplane/sgsn/subscriber/core.hpp"
#include "dataplane/base/rate_limit.hpp"
#include "wire/gtp/pool_notice.hpp"

namespace flexgsn::controlplane {

class Mobility {
 public:
  /// How a transfer to another SGSN has ended.
  enum class Handover : uint8_t { taken, declined, unanswered };

  explicit Mobility(Core& core);

  void configure();

  /// An Attach or Routing Area Update Request. `bound` is whoever has come from there before.
  /// `alias` is one that has come under the same identity, and has yet to confirm one of this node.
  Drop request(const Origin& origin, Subscriber* bound, Subscriber* alias, wire::Bytes message,
               const wire::gmm::FirstMessage& first);
  /// On Iu. `bound` is the subscriber whose connection it is, if any.
  Drop request_service(const Origin& origin, const Subscriber* bound, wire::Bytes message);
  /// On an Iu connection that is not yet protected.
  Drop request_detach(const Origin& origin, wire::Bytes message);
  /// Whether a Detach Request that nothing else protects may be obeyed (TS 23.060 6.6.1).
  [[nodiscard]] bool is_signed_detach(const Subscriber& subscriber, wire::Bytes message) const;
  /// For one that may not. The sender is challenged, if it can be.
  Drop doubt_detach(const Origin& origin, Subscriber& named, wire::Bytes message);
  /// Its connection has ended, and not at this node's wish.
  void lose_contact(Subscriber& subscriber);
  /// Any other message. `service` is the procedure of a Service Request, if one is under way.
  Drop receive(Subscriber& subscriber, wire::Bytes message, Procedure* service = nullptr);
  /// `message` is empty if it is user data, or ciphered.
  Drop receive_from_stranger(const Origin& origin, wire::Bytes message);
  /// The mobile has used its new P-TMSI.
  void confirm(Subscriber& subscriber);
  /// Has both ends agree again on whichever of its link and key is in doubt. It must be idle.
  void repair_link(Subscriber& subscriber);

  /// These four need a subscriber that is attached.
  void detach(Subscriber& subscriber, bool reattach,
              std::optional<wire::gmm::Cause> cause = std::nullopt);
  /// False if it is busy, or no P-TMSI is free.
  bool reallocate(Subscriber& subscriber);
  /// Tells it to attach to the circuit side again (TS 23.236 4.5a.2), paging it if need be. False
  /// if it is busy.
  bool detach_imsi(Subscriber& subscriber);
  /// Gives it the non-broadcast RAI, so that it updates (TS 23.236 4.5a.1). It must be idle.
  void nudge(Subscriber& subscriber);
  /// Its contexts have been offered to another SGSN. This one may also have moved before.
  void hand_over(Subscriber& subscriber, wire::IpAddress taker, const Pending<Handover>& outcome);

  /// The HLR has another SGSN for it, or no subscription.
  void cancel_location(Subscriber& subscriber, bool withdrawn);
  /// Another member serves it, and may have made new contexts in place of its own.
  void give_way(Subscriber& subscriber);

  /// Those that are not yet authenticated and located.
  [[nodiscard]] const SharedPlaces<const Subscriber*>& arrivals() const noexcept {
    return arrivals_;
  }

 private:
  using Cause = wire::gmm::Cause;
  using FirstMessage = wire::gmm::FirstMessage;
  using State = Subscriber::State;

  struct Proof {
    enum class Kind : uint8_t { given, wrong, silent, refused };

    Kind kind = Kind::given;
    Cause cause = Cause::network_failure;  ///< If refused.
    /// It is refused for want of a cipher, so asking again would not help.
    bool lacks_cipher = false;

    explicit operator bool() const noexcept { return kind == Kind::given; }
  };

  using Decline = wire::gtp::v1::PoolNotice::Decline;

  // arrival.cpp
  Task<> attach(Subscriber& subscriber, Procedure& procedure, Origin origin);
  Task<Proof> identify_and_authenticate(Subscriber& subscriber, Procedure& procedure,
                                        wire::Rai area, const FirstMessage& request);
  /// Whether its link on Gb may have been reset elsewhere, or has yet to be made.
  [[nodiscard]] bool was_away(const Subscriber& subscriber, const FirstMessage& request) const;
  /// The signature in an Attach Request only says whose IMSI to challenge. On Gb each proves one
  /// request.
  [[nodiscard]] static bool is_signed(const Subscriber& subscriber, const Origin& origin,
                                      const FirstMessage& request) {
    return request.type == wire::gmm::Type::rau_request &&
           subscriber.has_signed(*origin.tlli.ptmsi(), request.signature) &&
           (origin.on_iu || !subscriber.lease_of(*origin.tlli.ptmsi())->was_signed);
  }
  /// Whether a signature can be sent to it without showing it to all who listen.
  [[nodiscard]] bool keeps_secrets(const Subscriber& subscriber) const {
    return core_.hlr->authenticates() &&
           (subscriber.proved_on_iu || subscriber.mm.cipher != wire::security::Gea::gea0);
  }
  /// Whether its signature and the keys that it has are proof enough.
  [[nodiscard]] bool is_trusted(const Subscriber& subscriber, const Origin& origin,
                                const FirstMessage& request) const;
  Task<> update(Subscriber& subscriber, Procedure& procedure, Origin origin, bool was_away);
  /// False if the update is over. The subscriber may then be gone.
  Task<bool> prove(Subscriber& subscriber, Procedure& procedure, const FirstMessage& request,
                   bool has_signature);
  Task<> take_over(Subscriber& subscriber, Procedure& procedure, Origin origin);
  /// For an update whose contexts have not been granted.
  Cause cause_without_transfer(const OldSgsns::Transfer& transfer, const Origin& origin,
                               const FirstMessage& request);
  /// True if it has refused a transfer that would cost the mobile contexts which it can keep where
  /// it is. The subscriber is then gone.
  bool declines(Subscriber& subscriber, const OldSgsns::Transfer& transfer, const Origin& origin,
                const FirstMessage& request);
  [[nodiscard]] bool is_own_fault(const Proof& proof, const OldSgsns::Transfer& transfer,
                                  const Origin& origin, const FirstMessage& request) const;
  /// The old member is told of a reason that will not pass by itself. The subscriber is then gone.
  void decline(Subscriber& subscriber, const OldSgsns::Transfer& transfer,
               const FirstMessage& request, std::optional<Decline> lasting);
  /// Tells its gateways and HLR that it is here. Gives the cause if the HLR will not have it.
  Task<std::optional<Cause>> claim(Subscriber& subscriber);
  /// Tells them what they do not know, which may be only that it has changed its access.
  Task<std::optional<Cause>> announce_presence(Subscriber& subscriber);
  Task<> accept(Subscriber& subscriber, Procedure& procedure, Origin origin,
                const FirstMessage& request, bool tells_vlr = true);
  [[nodiscard]] wire::gmm::Accept accept_for(const Subscriber& subscriber,
                                             const FirstMessage& request,
                                             const Offload::Verdict& verdict,
                                             const Vlrs::Answer& circuit) const;
  /// Makes it the subscriber with its IMSI, in place of any other.
  void enrol(Subscriber& subscriber, bool contexts_came_along);
  /// Ends the subscriber, and so must be the last thing that a procedure does.
  void turn_away(Subscriber& subscriber, const FirstMessage& request, Proof why);

  // claims.cpp
  struct Claim {
    Subscriber* named;
    /// Tells it from a later subscriber in the same record.
    uint32_t serial;
    /// The keys that it has will do, if the security mode succeeds with them.
    bool may_use_keys;
    bool was_away;
  };
  Drop open_claim(const Origin& origin, wire::Bytes message, const Claim& claim);
  static Claim claim_on(Subscriber& named, bool may_use_keys, bool was_away = false) {
    return {&named, named.leaving.serial, may_use_keys, was_away};
  }
  Task<> prove_claim(Subscriber& claimant, Procedure& procedure, Origin origin, Claim claim);
  void serve_claim(const Origin& origin, wire::Bytes message, const Claim& claim);
  void refuse_claim(Subscriber& claimant, wire::Bytes message, Proof why);

  // service.cpp
  void begin_service(const Origin& origin, Subscriber& own, wire::Bytes message);
  Task<> serve(Subscriber& subscriber, Procedure& procedure, bool is_proved);
  /// Whether a request on Iu names the keys that the subscriber has, or none are needed.
  [[nodiscard]] bool names_its_keys(const Subscriber& subscriber, wire::Bytes request) const;
  /// With the keys that it has, or else with new ones.
  Task<Proof> protect(Subscriber& subscriber, Procedure& procedure);
  Drop obey_detach(const Origin& origin, Subscriber& own, wire::Bytes message);
  /// For a subscriber that is being detached, and has asked for an update.
  Drop resume_detach(const Origin& origin, Subscriber& subscriber, wire::Bytes message);
  Task<> deliver_detach(Subscriber& subscriber, Procedure& procedure, bool is_proved);
  /// It may end the subscriber, and ends the procedure.
  void refuse_service(Subscriber& subscriber, Proof why);
  /// Ends an attach or an update that the mobile no longer waits for.
  void abandon(Subscriber& subscriber);

  // leaving.cpp
  /// False if the request is to be served here.
  bool redirect(const Origin& origin, Subscriber* own, const FirstMessage& request);
  Task<> await_redirection(Subscriber& subscriber, Procedure& procedure);
  /// Gives it `offered` as its new P-TMSI, or with none, makes sure that it gets one of this
  /// member's own.
  void change_identity(Subscriber& subscriber, const PtmsiEngine::Lease& offered);
  Task<> send_away(Subscriber& subscriber, Procedure& procedure, wire::Octets message,
                   Duration t3312);
  Task<> see_off(Subscriber& subscriber, Procedure& procedure, wire::Octets message, Duration t3312,
                 bool has_tmsi);
  Task<> recall(Subscriber& subscriber, Procedure& procedure);
  Task<> run_nudge(Subscriber& subscriber, Procedure& procedure);

  // security.cpp
  Task<std::optional<wire::Imsi>> ask_imsi(Subscriber& subscriber, Procedure& procedure);
  /// With the protection that follows from it.
  Task<Proof> authenticate(Subscriber& subscriber, Procedure& procedure);
  Task<Proof> challenge(Subscriber& subscriber, Procedure& procedure);
  /// Gives the first answer, or the right one if that comes soon after a wrong one.
  Task<Procedure::Message> send_challenge(Subscriber& subscriber, Procedure& procedure,
                                          wire::Octets question,
                                          std::function<bool(wire::Bytes)> is_right);
  void note_lack_of_cipher(const Subscriber& subscriber);
  /// Where there are no keys, by asking for its IMSI.
  Task<Proof> verify(Subscriber& subscriber, Procedure& procedure);
  [[nodiscard]] std::optional<wire::security::Gea> cipher_for(wire::Bytes capability,
                                                              bool umts) const;
  /// The MS Network Capability that a challenge for this request goes by.
  [[nodiscard]] wire::ShortOctets<8> capability_for(const Subscriber& subscriber,
                                                    wire::Bytes request) const;

  // departure.cpp
  Task<> run_detach(Subscriber& subscriber, Procedure& procedure, wire::Octets message);
  Task<> run_imsi_detach(Subscriber& subscriber, Procedure& procedure);
  Task<> run_handover(Subscriber& subscriber, Procedure& procedure, Pending<Handover> outcome);
  Drop receive_detach(Subscriber& subscriber, wire::Bytes message);
  void part(Subscriber& subscriber, Vlrs::Parting why) const {
    if (core_.vlrs != nullptr) core_.vlrs->part(subscriber, why);
  }
  void note_moved(Subscriber& subscriber);
  Task<> catch_up(Subscriber& subscriber);
  void erase(Subscriber& subscriber);
  void sweep();
  /// True if that has sent messages.
  bool inspect(Subscriber& subscriber);

  // mobility.cpp
  void start(Subscriber& subscriber, wire::Bytes request,
             const std::function<Task<>(Procedure&)>& body) {
    if (subscriber.connections) subscriber.connections->disowned = 0;
    subscriber.lane.start(core_.environment.timers, request, body);
  }
  /// Sends a message with a new P-TMSI until that is confirmed. It may have a VLR's TMSI too.
  Task<> announce(Subscriber& subscriber, Procedure& procedure, wire::Octets message,
                  bool has_tmsi = false);
  void note_activity(Subscriber& subscriber) const {
    if (subscriber.gs) core_.vlrs->note_activity(subscriber);
  }
  /// The subscriber in whose name an Attach or Routing Area Update Request comes, if it is known.
  [[nodiscard]] Subscriber* named_in(const Origin& origin, Subscriber* alias,
                                     const FirstMessage& first) const;
  Drop begin_update(const Origin& origin, Subscriber& own, wire::Bytes message, bool was_away);
  Task<> run_link_repair(Subscriber& subscriber, Procedure& procedure);
  /// The request of a mobile that has no record here.
  Drop admit(const Origin& origin, wire::Bytes message, const FirstMessage& first);
  void receive_complete(Subscriber& subscriber, wire::gmm::Type type);
  /// Another mobile, or another request, has come under its address.
  void displace(Subscriber& bound);
  Drop refuse(const Origin& origin, const FirstMessage& request, Cause cause);
  /// Counts an Attach, Routing Area Update or Service Request as rejected, and gives its reject.
  [[nodiscard]] wire::Octets count_reject(wire::gmm::Type request, Cause cause) const;
  /// False if none is free. One that it has not yet confirmed serves again.
  bool offer_ptmsi(Subscriber& subscriber, wire::Rai area, bool pooled);
  void give_up(Subscriber& subscriber, PtmsiEngine::Lease& lease);
  const std::vector<PtmsiEngine::SpaceId>& spaces_for(wire::Rai rai, bool pooled);

  dataplane::RateLimit attaches_;
  dataplane::RateLimit takeovers_;
  Core& core_;
  /// By an area's scope, and whether the BSS or RNC is pooled.
  std::map<std::pair<uint16_t, bool>, std::vector<PtmsiEngine::SpaceId>> spaces_;
  LogLimit cipher_log_limit_{core_.environment.timers, 1};
  SharedPlaces<const Subscriber*> arrivals_;
  SharedPlaces<const Subscriber*> claimants_;
  /// The TLLIs whose old SGSN DNS has failed to name, with how often.
  ReturnPaths unresolved_{core_.environment.timers, std::chrono::minutes(1)};
  size_t turn_ = 0;
  size_t swept_ = 0;
  Timer sweeper_;
};

}  // namespace flexgsn::controlplane
