// Session management (TS 23.060 9.2, TS 24.008 6.1.3). Each PDP context has one procedure at a
// time, and a deactivation takes the place of any other.
#pragma once

#include "controlplane/sgsn/subscriber/core.hpp"

namespace flexgsn::controlplane {

class Sessions {
 public:
  using Cause = wire::sm::Cause;

  explicit Sessions(Core& core) : core_(core) {}

  Drop receive(Subscriber& subscriber, wire::Bytes bytes);

  /// By the network. `at_gateway` is false if the gateway no longer has it. Its secondary contexts
  /// go with it, here and in all that follows.
  void deactivate(Subscriber& subscriber, Context& context, Cause cause, bool at_gateway);
  /// For a fault, so that the mobile activates it again.
  void lose(Subscriber& subscriber, Context& context, bool at_gateway);
  /// By the gateway. `then` is always called, but never from inside a call.
  void modify(Subscriber& subscriber, Context& context, const Change& change,
              std::function<void(Consent)> then);
  /// Asks the mobile for a secondary context, in a procedure on the lane of its connections. One
  /// that it gives must be granted at once.
  Task<tl::expected<Context*, Consent>> invite(Subscriber& subscriber, Procedure& procedure,
                                               uint32_t primary_teid, Change change);
  /// Accepts an activation.
  void grant(Subscriber& subscriber, Context& context, const Gateway::Answer& answer);
  /// Takes back a grant that the mobile has not yet been sent, for want of a radio bearer.
  void revoke(Subscriber& subscriber, Context& context);
  /// Ends or modifies the contexts that the new subscription concerns.
  void resubscribe(Subscriber& subscriber, const Subscription& subscription);
  /// A mobile does not answer SM during an update (TS 24.008 4.7.5), so call this after one. True
  /// if there were any.
  bool repeat_questions(Subscriber& subscriber);

  /// These do not tell the mobile. They tell the gateways, unless another SGSN may have the
  /// contexts.
  void end_all(Subscriber& subscriber);
  /// `status` has a bit for each NSAPI.
  void keep_only(Subscriber& subscriber, uint16_t status);
  /// Ends those that are not active, since they cannot move.
  void prepare_transfer(Subscriber& subscriber);

  /// Takes those for which there is room. A secondary one must follow its primary.
  void adopt(Subscriber& subscriber, std::vector<Pdp> contexts);
  /// Has the gateways send to this node, and ends the contexts for which they will not. Those that
  /// do not answer are asked again afterwards.
  Task<> claim(Subscriber& subscriber);
  /// Whether that is under way.
  [[nodiscard]] static bool is_claiming(const Subscriber& subscriber) noexcept {
    return subscriber.connections && subscriber.connections->claiming.current() != nullptr;
  }
  [[nodiscard]] bool is_any_claiming() const noexcept { return claiming_.use_count() > 1; }

  [[nodiscard]] static uint16_t status_of(const Subscriber& subscriber);
  /// Call when the subscriber has moved, or has come back.
  void recount(Subscriber& subscriber);
  /// Without those of subscribers that have moved.
  [[nodiscard]] size_t active() const noexcept { return active_; }

 private:
  using Message = wire::sm::Message;

  // sessions.cpp
  void start(Context& context, wire::Bytes request, const std::function<Task<>(Procedure&)>& body);
  void count_as(Context& context, bool active) noexcept;
  void set_state(Subscriber& subscriber, Context& context, Context::State state);
  /// True if it had any.
  bool drop_secondaries(Subscriber& subscriber, const Context& context);
  /// Cancels its procedure, and so must be the last thing that one does.
  void drop(Subscriber& subscriber, Context& context);
  void end(Subscriber& subscriber, Context& context, bool at_gateway);
  Drop receive_about(Subscriber& subscriber, Context& context, const Message& message,
                     wire::Bytes bytes);
  Task<> run_mobiles_deactivation(Subscriber& subscriber, Context& context);
  Task<> run_deactivation(Subscriber& subscriber, Context& context, Procedure& procedure,
                          wire::Octets request);

  /// Claims the contexts that are unclaimed. True if some still are.
  Task<bool> claim_once(Subscriber& subscriber, bool mobile_has_them, bool is_last_try);
  Task<> keep_claiming(Subscriber& subscriber, Procedure& procedure);

  // activation.cpp
  Drop reject(Subscriber& subscriber, const Message& message, Cause cause);
  Drop receive_activation(Subscriber& subscriber, const Message& message, wire::Bytes bytes);
  /// Ends those that have the request's NSAPI or transaction. It is over when the gateway has
  /// answered.
  Pending<bool> make_room(Subscriber& subscriber, const Message& message);
  tl::expected<Context*, Cause> add_primary(Subscriber& subscriber, const Message& message);
  tl::expected<Context*, Cause> add_secondary(Subscriber& subscriber, const Message& message);
  Task<> run_activation(Subscriber& subscriber, Context& context, Procedure& procedure,
                        Pending<bool> cleared);

  // modification.cpp
  /// Tells whoever waits for the network's modification of it.
  void conclude(Context& context, Consent consent);
  Task<> run_mobiles_modification(Subscriber& subscriber, Context& context, Change change);
  Task<Consent> propose(Subscriber& subscriber, Context& context, Procedure& procedure,
                        Change change);
  Task<> run_modification(Subscriber& subscriber, Context& context, Procedure& procedure,
                          Change change);
  /// It may take the place of the context's procedure, or end the context.
  void follow_subscription(Subscriber& subscriber, Context& context, bool renegotiates);
  Task<> run_renegotiation(Subscriber& subscriber, Context& context, Procedure& procedure);

  Core& core_;
  size_t active_ = 0;
  /// Each `keep_claiming` holds a copy, however it ends.
  std::shared_ptr<bool> claiming_ = std::make_shared<bool>();
};

}  // namespace flexgsn::controlplane
