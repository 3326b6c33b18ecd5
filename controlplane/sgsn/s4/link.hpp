// One subscriber's relation with its Serving Gateway.
#pragma once

#include "controlplane/sgsn/s4/sgws.hpp"

namespace flexgsn::controlplane {

class SgwLink final : public GatewayLink {
 public:
  using Answer = Gateway::Answer;
  using RequestPtr = V2End::RequestPtr;

  /// What the gateway has been told of the way to the mobile.
  enum class Reach : uint8_t { unknown, connected, idle, suspended };

  SgwLink(Sgws& sgws, Subscriber& subscriber);

  [[nodiscard]] uint32_t teid() const noexcept { return teid_; }
  [[nodiscard]] Reach reach() const noexcept { return told_; }

  // sessions.cpp
  /// A new PDN connection.
  Task<Answer> open(Context& context, Gateway::Route route, Change wish);
  /// Its contexts have come from another node. With `new_sgws` they are to change their gateway.
  void take_over(std::vector<wire::IpAddress> new_sgws);
  Task<> prepare_claim() override;
  /// For the PDN connection of a default bearer.
  Task<Answer> claim(uint32_t teid);
  void note_transfer(Transfer outcome) override;
  void release() override;

  // upkeep.cpp
  bool review() override;
  void note_paging_failure() override;
  void note_subscription() override;
  /// Whether the PGW of a default bearer has yet to hear of the subscription.
  [[nodiscard]] bool lags(const Context& context) const;

  // bearers.cpp
  /// These two are the mobile's own requests.
  Task<Answer> ask_for_bearer(Context& context, Change wish);
  Task<Answer> ask_for_change(Context& context, Change wish);
  /// A dedicated bearer.
  void give_up(const Context& context);
  void serve(const RequestPtr& request);

  /// This node's F-TEID for the subscriber.
  void add_sender(V2End::Draft& draft) const;

 private:
  using Cause = wire::gtp::v2::Cause;
  using Draft = wire::gtp::v2::Draft;
  using Ies = wire::gtp::v2::Ies;
  using Message = wire::gtp::v2::Message;

  /// What follows from a Bearer Resource Command: a request, or else a failure.
  struct Sequel {
    RequestPtr request;
    V2End::Answer failure;
  };

  /// A Create or Update Bearer Request, with the fate of its bearers so far.
  struct Job {
    struct Result {
      Cause cause;
      uint32_t teid = 0;  ///< Of a context that has been created.
    };

    RequestPtr request;
    std::vector<Result> results;
    /// The one that the mobile has asked for, which is done already.
    std::optional<std::pair<size_t, Result>> solicited;
    /// By then a gateway with this node's timers has told the PGW of a failure.
    Instant deadline;
  };

  /// A bearer as an Update Bearer Request would leave it.
  struct Update {
    wire::BearerQos qos;
    wire::Rates ambr;
    wire::sm::Tft tft;
    Change change;
  };

  // link.cpp
  /// Null unless it is active, and a bearer.
  [[nodiscard]] Context* bearer(uint8_t ebi) const;
  [[nodiscard]] Context* bearer_with(uint32_t teid) const;
  [[nodiscard]] Context& default_of(Context& context) const;
  [[nodiscard]] std::vector<Context*> default_bearers() const;
  /// The default bearer comes first.
  [[nodiscard]] std::vector<Context*> bearers_of(Context& default_bearer) const;
  /// Whether `sgw_` has a session of it.
  [[nodiscard]] bool is_anchored() const;
  /// Whether it is here, and in no move.
  [[nodiscard]] bool is_settled() const;
  void add_user_end(Draft& draft, uint8_t instance, const Context& context) const;
  void add_location(Draft& draft) const;
  /// Takes the gateway's end of its tunnel from a bearer context. False if that cannot be used.
  bool place(Context& context, const wire::gtp::TunnelEnd& user,
             std::optional<uint8_t> restart_counter = std::nullopt);
  [[nodiscard]] wire::sm::Qos qos_for(const Context& context, const wire::BearerQos& qos,
                                      wire::Rates ambr) const;
  void set_qos(Context& context, const wire::BearerQos& qos);
  Pending<V2End::Answer> exchange(const Draft& draft) {
    return sgws_.exchange(subscriber_.imsi, sgw_, draft);
  }

  // sessions.cpp
  /// Until no Create Session Request is open, since only its answer gives the gateway's TEID.
  Task<> await_turn();
  [[nodiscard]] Draft session_request(Context& context) const;
  Pending<V2End::Answer> request_session(wire::IpAddress sgw, const Draft& draft, uint8_t ebi,
                                         bool relocates);
  /// Deletes what an answer has created that nobody waits for.
  static void undo(Sgws& sgws, uint32_t own_teid, wire::IpAddress sgw, uint8_t ebi, bool relocates,
                   const V2End::Answer& answer);
  bool take_session(Context& context, const Ies& response);
  Task<Answer> relocate(uint32_t teid);
  void add_dropped(Draft& draft, const Context& default_bearer) const;
  void interrupt(Cause cause);

  // upkeep.cpp
  [[nodiscard]] Reach wanted_reach() const;
  Task<> adjust();
  /// These two are false if they must be tried again.
  Task<bool> release_bearers();
  Task<bool> connect_all();
  /// Modify Bearer, for one PDN connection. With `announces`, from a node that is new to the
  /// gateway.
  Task<Answer> connect(uint32_t teid, bool announces);
  /// A Suspend or Resume Notification for each PDN connection. False if one is not answered.
  Task<bool> notify_all(Message type);
  void command_subscription(Context& context);
  void serve_notification(const V2End::Request& request);

  // bearers.cpp
  Task<Sequel> command_resources(Context& context, const Change& wish);
  /// False if the mobile has not asked for it, or no longer waits.
  bool is_sequel(const Sequel& sequel, Message type);
  Answer refusal_in(const Sequel& sequel);
  void dispatch(const RequestPtr& request);
  static tl::expected<EpsBearer, Cause> read_offer(const Ies& given);
  void command_deletion(uint8_t ebi);
  void serve_deletion(const V2End::Request& request);
  void enqueue(Job job);
  void serve_next();
  Task<> run_jobs(Procedure& procedure);
  Task<Job::Result> create_bearer(Procedure& procedure, Ies request, Ies given);
  Task<Job::Result> update_bearer(Ies request, Ies given);
  /// Of the job that is being served.
  [[nodiscard]] bool is_late() const { return core_.now() >= jobs_.front().deadline; }
  Pending<Consent> ask_mobile(Context& context, const Change& change);
  Cause take_bearer(Context& context, const Ies& given);
  [[nodiscard]] tl::expected<Update, Cause> read_update(Context& context, const Ies& request,
                                                        const Ies& given) const;
  void apply(Context& context, const Update& update);
  /// The bearers that have no result get `otherwise`.
  void conclude(const Job& job, Cause otherwise);

  Sgws& sgws_;
  Core& core_;
  Subscriber& subscriber_;
  wire::IpAddress sgw_;
  uint32_t sgw_teid_ = 0;
  uint32_t teid_ = 0;
  Reach told_ = Reach::unknown;
  Transfer transfer_ = Transfer::offered;
  bool opening_ = false;
  /// Downlink waits at the gateway.
  bool notified_ = false;
  bool resubscribed_ = false;
  uint8_t last_pti_ = 0;
  /// After a failure.
  Instant not_before_;
  Instant offered_at_;
  Lane upkeep_;
  std::vector<Pending<bool>::Promise> in_line_;
  std::vector<wire::IpAddress> new_sgws_;
  /// Dedicated bearers that went before the gateway knew this node, each after its default bearer.
  std::vector<std::pair<uint8_t, uint8_t>> dropped_;
  /// By PTI.
  std::vector<std::pair<uint8_t, Pending<Sequel>::Promise>> commands_;
  /// The first is being served, if any is.
  std::vector<Job> jobs_;
};

}  // namespace flexgsn::controlplane
