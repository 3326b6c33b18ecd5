// Gb and Iu as one Access. A mobile is on the one where it was last heard, and goes back to the one
// where it was accepted if it cannot prove itself.
#pragma once

#include "controlplane/sgsn/subscriber/core.hpp"

namespace flexgsn::controlplane {

class EitherAccess final : public Access {
 public:
  EitherAccess(Core& core, Access& gb, Access& iu) : core_(core), gb_(gb), iu_(iu) {}

  void bind(Subscriber& subscriber, const Origin& origin) override;
  void stand_by(Subscriber& subscriber) override;
  Drop page(const Subscriber& subscriber, wire::Ptmsi ptmsi) override;
  bool page_for_msc(const Subscriber* subscriber, const CircuitPaging& paging) override;

  Task<> open(Subscriber& subscriber, Procedure& procedure, Origin origin) override {
    return of(subscriber).open(subscriber, procedure, origin);
  }
  Task<> reopen(Subscriber& subscriber, Procedure& procedure, bool was_away) override {
    return of(subscriber).reopen(subscriber, procedure, was_away);
  }
  Task<bool> secure(Subscriber& subscriber, Procedure& procedure, bool new_keys) override {
    return of(subscriber).secure(subscriber, procedure, new_keys);
  }
  void proceed(Subscriber& subscriber, Need need) override {
    of(subscriber).proceed(subscriber, need);
  }
  void review_bearers(Subscriber& subscriber, const Context* added) override {
    of(subscriber).review_bearers(subscriber, added);
  }
  void settle(Subscriber& subscriber) override { of(subscriber).settle(subscriber); }
  void unbind(Subscriber& subscriber) override { of(subscriber).unbind(subscriber); }
  void suspend(Subscriber& subscriber, bool suspended) override {
    of(subscriber).suspend(subscriber, suspended);
  }
  void send(Subscriber& subscriber, wire::Bytes message) override {
    of(subscriber).send(subscriber, message);
  }
  void send_again(Subscriber& subscriber, wire::Bytes message) override {
    of(subscriber).send_again(subscriber, message);
  }
  void send_blind(Subscriber& subscriber, wire::Ptmsi ptmsi, wire::Bytes message) override {
    of(subscriber).send_blind(subscriber, ptmsi, message);
  }
  void redirect(const Origin& origin, wire::bssgp::GroupIdentity group) override {
    of(origin).redirect(origin, group);
  }
  bool refuse(const Origin& origin, wire::Bytes message) override {
    return of(origin).refuse(origin, message);
  }
  void describe(const Subscriber& subscriber, dataplane::SessionPlan& plan) const override {
    of(subscriber).describe(subscriber, plan);
  }
  [[nodiscard]] bool is_ready(const Subscriber& subscriber) const override {
    return of(subscriber).is_ready(subscriber);
  }
  [[nodiscard]] Instant last_heard(const Subscriber& subscriber) const override {
    return of(subscriber).last_heard(subscriber);
  }
  [[nodiscard]] std::optional<wire::CellId> cell_of(const Subscriber& subscriber) const override {
    return of(subscriber).cell_of(subscriber);
  }

 private:
  template <typename SubscriberOrOrigin>
  [[nodiscard]] Access& of(const SubscriberOrOrigin& which) const noexcept {
    return which.on_iu ? iu_ : gb_;
  }
  void change_access(Subscriber& subscriber);

  Core& core_;
  Access& gb_;
  Access& iu_;
};

}  // namespace flexgsn::controlplane
