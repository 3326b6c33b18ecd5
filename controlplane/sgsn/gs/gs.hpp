// An SGSN's end of Gs (TS 29.018).
#pragma once

#include <unordered_set>

#include "controlplane/sgsn/gs/msc_drain.hpp"

namespace flexgsn::controlplane {

class Gs final : public Vlrs, sigtran::User {
 public:
  Gs(Core& core, sigtran::Stack& stack)
      : core_(core), stack_(stack), mscs_(core, stack), started_(core.now()) {}

  /// After each change of the configuration.
  void configure();

  Task<Answer> update(Subscriber& subscriber, const wire::gmm::FirstMessage& request,
                      Origin origin) override;
  void confirm_tmsi(Subscriber& subscriber) override;
  void note_activity(Subscriber& subscriber) override;
  void part(Subscriber& subscriber, Parting why) override;

  [[nodiscard]] const Mscs& mscs() const noexcept { return mscs_; }
  /// The name of its MSC, or null.
  [[nodiscard]] const std::string* msc_of(const Subscriber& subscriber) const noexcept {
    return subscriber.gs ? &mscs_.at(subscriber.gs.msc).settings.name : nullptr;
  }
  /// Closes it too. A drain that is under way goes on with the new plan.
  void drain(Msc& msc, MscDrain::Plan plan);

 private:
  using Message = wire::bssap::Message;

  /// A Location Update Request that waits for its answer, which it does even if its procedure has
  /// been cancelled.
  struct Update {
    Update(Timers& timers, std::function<void()> expire) : t6_1(timers, std::move(expire)) {}

    Subscriber* subscriber = nullptr;
    wire::Rai area;
    /// The slot of the MSC that it is leaving, or 0.
    uint8_t from = 0;
    bool swept = false;
    Pending<Answer>::Promise promise;
    Timer t6_1;
  };

  /// A detach indication that is repeated until it is acknowledged.
  struct Indication {
    Indication(Timers& timers, std::function<void()> repeat) : timer(timers, std::move(repeat)) {}

    sigtran::Address to;
    Message message;
    Duration patience{};
    unsigned repeats_left = 0;
    Timer timer;
  };

  // gs.cpp
  /// Whom to ask; null for nobody.
  [[nodiscard]] Msc* msc_for(const Subscriber& subscriber, const wire::gmm::FirstMessage& request,
                             wire::Rai area) const;
  [[nodiscard]] bool is_settled(const Subscriber& subscriber,
                                const wire::gmm::FirstMessage& request, wire::Rai area) const;
  Pending<Answer> request_update(Subscriber& subscriber, const wire::gmm::FirstMessage& request,
                                 wire::Rai area, Msc& msc);
  Drop receive_answer(const Msc& msc, const Message& message, wire::Bytes bytes);
  /// Ends the wait for the VLR.
  void conclude(wire::Imsi imsi, const Answer& answer);
  /// Tells the MSC that the subscriber is leaving how that has ended.
  void settle_move(Update& update, uint64_t MscDrain::Tally::*outcome);
  void dissociate(Subscriber& subscriber, uint64_t MscDrain::Tally::*outcome);
  void indicate_detach(const Subscriber& subscriber, Parting why);
  void repeat_indication(wire::Imsi imsi);
  /// With its IMSI, and where it is.
  [[nodiscard]] Message about(const Subscriber& subscriber, wire::bssap::Type type) const;

  // vlr_requests.cpp
  Drop receive(const sigtran::Address& from, wire::Bytes bytes) override;
  void reachability_changed(config::PointCode peer, bool reachable) override;
  Drop receive_reset(Msc& msc, const Message& message, wire::Bytes bytes);
  Drop receive_detach_ack(const Msc& msc, const Message& message);
  void receive_status(const Msc& msc, const Message& status);
  void page(const Msc& msc, const Message& request);
  /// The cause if it has paged nowhere.
  std::optional<wire::bssap::Cause> try_paging(const Msc& msc, const Message& request);
  void alert(const Msc& msc, wire::Imsi imsi);
  void inform(const Msc& msc, const Message& request);
  /// Null unless it is attached.
  [[nodiscard]] Subscriber* attached(wire::Imsi imsi) const;
  [[nodiscard]] uint16_t minutes_since_contact(const Subscriber& subscriber) const;

  Core& core_;
  sigtran::Stack& stack_;
  Mscs mscs_;
  Instant started_;
  bool is_bound_ = false;
  uint8_t drains_ = 0;
  std::unordered_set<uint64_t> non_broadcast_rais_;
  /// Both by IMSI.
  std::unordered_map<uint64_t, Update> updates_;
  std::unordered_map<uint64_t, Indication> indications_;
};

}  // namespace flexgsn::controlplane
