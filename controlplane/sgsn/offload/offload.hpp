// The rules of a member's offload, and what they mean for each mobile. docs/offload.md has them.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "controlplane/sgsn/offload/rule.hpp"
#include "controlplane/sgsn/offload/ways.hpp"

namespace flexgsn::controlplane {

class Offload {
 public:
  using Rule = std::shared_ptr<OffloadRule>;
  /// For an accept. With neither, it is as ever.
  struct Verdict {
    /// The mobile is sent away under it.
    PtmsiEngine::Lease identity;
    /// It is to update so soon.
    std::optional<std::chrono::seconds> t3312;
  };
  struct Observer {
    /// Of each subscriber that ends here.
    std::function<void(const Subscriber&, bool has_moved, bool was_sent_away)> departure;
    /// Just before it is told to attach again.
    std::function<void(const Subscriber&)> force;
    /// Its contexts have been offered to the node at this address.
    std::function<void(const Subscriber&, wire::IpAddress)> offer;
  };

  static constexpr size_t most_rules = 256;

  explicit Offload(Core& core) : core_(core), ways_(core) {}

  void configure() { ways_.configure(); }
  [[nodiscard]] const Ways& ways() const noexcept { return ways_; }

  /// The most specific first, and a job's last.
  [[nodiscard]] const std::vector<Rule>& rules() const noexcept { return rules_; }
  /// An operator's rule takes the place of one with its phase and audience.
  void add(const Rule& rule);
  /// Returns how many.
  size_t remove(const std::function<bool(const OffloadRule&)>& is_meant);

  [[nodiscard]] bool includes(const Audience& audience, const Subscriber& subscriber) const;
  [[nodiscard]] bool can_move(const Subscriber& subscriber, std::optional<wire::Nri> target) {
    return ways_.find(mobile_of(subscriber), target).has_value();
  }
  [[nodiscard]] bool is_away(const Subscriber& subscriber) const {
    return away_.contains(&subscriber);
  }
  [[nodiscard]] size_t away() const noexcept { return away_.size(); }
  /// Whether a rule moves all who have this NRI, so that nobody should get it.
  [[nodiscard]] bool empties(wire::Nri nri, bool on_iu) const;

  /// Phase 1. The subscriber must have the area in which it is about to be accepted.
  Verdict judge(Subscriber& subscriber, const Origin& origin,
                const wire::gmm::FirstMessage& request);
  /// These two give the group if the request is to be handed back.
  std::optional<wire::bssgp::GroupIdentity> redirection_for(Subscriber& subscriber,
                                                            const Origin& origin);
  std::optional<wire::bssgp::GroupIdentity> redirection_for_stranger(wire::Imsi imsi,
                                                                     const Origin& origin);
  /// Phase 2. If so, reject the activation, and force the mobile.
  bool bars_activation(const Subscriber& subscriber);
  /// Has it attach again.
  void force(Subscriber& subscriber);

  /// What has become of a subscriber, whether or not it was sent away.
  void note_overdue(const Subscriber& subscriber);
  void note_return(Subscriber& subscriber);
  void note_departure(const Subscriber& subscriber, bool has_moved);

  Observer observer;

 private:
  using Phase = OffloadRule::Phase;
  struct Match {
    Rule rule;
    Way way;
  };

  /// A mobile that has come back so often is kept until its next regular update.
  static constexpr uint8_t most_returns = 3;

  static Ways::Mobile mobile_of(const Subscriber& subscriber) noexcept {
    return {subscriber.imsi, subscriber.rai, subscriber.pooled, subscriber.leaving.came_by};
  }
  /// The first rule that is for the subscriber, has room for it, and leaves it a way.
  std::optional<Match> match(const Subscriber& subscriber, const Ways::Mobile& mobile,
                             const std::function<bool(const Rule&)>& applies);
  Verdict defer(Subscriber& subscriber, const OffloadRule& rule);
  void send_off(Subscriber& subscriber, const Rule& rule);
  /// Null if it was not away.
  Rule end_absence(const Subscriber& subscriber);

  Core& core_;
  Ways ways_;
  std::vector<Rule> rules_;
  absl::flat_hash_map<const Subscriber*, Rule> away_;
};

}  // namespace flexgsn::controlplane
