// The SGW-C. Each procedure is a job of its UE, and reads like its flow in TS 23.401.
//
// A job may wait for the user plane, the PGW and the store, but never for the MME, which may need
// another job to end before it can answer. What the network starts is therefore two jobs.
#pragma once

#include "controlplane/sgw/control/gtp_end.hpp"
#include "controlplane/sgw/control/ledger.hpp"
#include "controlplane/sgw/control/passing.hpp"
#include "controlplane/sgw/control/ues.hpp"
#include "controlplane/sgw/control/user_planes.hpp"

namespace flexgsn::controlplane::sgwu {
class UserPlane;
}

namespace flexgsn::controlplane::sgw {

class Gateway {
 public:
  struct Tally {
    uint64_t attempted = 0;
    uint64_t succeeded = 0;
    uint64_t failed = 0;
  };

  /// `own_plane` may be null. Call `configure` before anything else.
  Gateway(const Environment& environment, GatewayIo& io, PathSupervisor& paths,
          sgwu::UserPlane* own_plane);

  void configure(const Setup& setup);
  /// These three come before the first message and the first timer. False if a record is damaged.
  bool load(uint32_t key, wire::Bytes record);
  /// Removes a damaged record from the store. False if a whole one has taken its place.
  bool discard(uint32_t key);
  void end_loading();
  /// For a store that has lost records. It gets `last` under `key` after all of them.
  void rewrite_all(uint32_t key, wire::Octets last);
  /// Removes its sessions, and tells its MME and PGWs.
  void clear(Ue& ue);

  [[nodiscard]] GtpEnd& gtp() noexcept { return gtp_; }
  [[nodiscard]] UserPlanes& user_planes() noexcept { return user_planes_; }
  [[nodiscard]] Ledger& ledger() noexcept { return ledger_; }
  [[nodiscard]] const Ues& ues() const noexcept { return ues_; }
  [[nodiscard]] Peers& peers() noexcept { return peers_; }
  /// Of PDN connections: those that came, by Relocation, and those that left.
  [[nodiscard]] const auto& relocations() const noexcept { return relocations_; }
  [[nodiscard]] uint64_t relocated_away() const noexcept { return relocated_away_; }

 private:
  using Cause = v2::Cause;
  using Answer = GtpEnd::Answer;
  using Outcome = UserPlanes::Outcome;
  using Procedure = Task<> (Gateway::*)(Ue&, const RequestPtr&);
  /// The second job of what the network has started.
  using Conclusion = std::function<Task<>(Ue&, Pdn&, const Answer&)>;

  /// How a step has ended.
  struct Verdict {
    Cause cause = Cause::accepted;
    std::optional<v2::Tag> offender;
    Answer answer;  ///< The peer's, if it is that which decides.

    static Verdict of(Answer answer);
    static Verdict of(Outcome outcome);
    [[nodiscard]] bool ok() const noexcept { return is_acceptance(cause); }
    [[nodiscard]] v2::Ies ies() const noexcept { return answer ? answer->ies() : v2::Ies(); }
  };
  /// What a Create Session Request asks for.
  struct Wish {
    wire::Digits identity;
    v2::FTeid sender;
    wire::IpAddress pgw;
    uint32_t pgw_teid = 0;
    /// With its bearers, and no links.
    Pdn pdn;
  };
  enum class Tell : uint8_t { nobody = 0, pgw = 1, mme = 2, both = 3 };

  // gateway.cpp
  void serve(const RequestPtr& request);
  static Procedure procedure_for(v2::Message type);
  void enqueue(Ue& ue, const RequestPtr& request, Ue::Job job);
  Task<> run(Ue& ue, RequestPtr request, Procedure procedure);
  void refuse(const Request& request, const Verdict& verdict);
  void refuse_stranger(const Request& request, const Verdict& verdict);
  [[nodiscard]] Verdict check_sender(const Request& request, const v2::FTeid& sender) const;
  void take_mme(Ue& ue, const Request& request, const v2::FTeid& sender);
  Task<Verdict> ask_pgw(Pdn& pdn, const v2::Draft& draft);
  Task<> settle(Ue& ue, Pdn& pdn, bool drop_buffered = false);
  Task<> remove(Ue& ue, Pdn& pdn, Tell tell = Tell::nobody);
  Pending<bool> save(Ue& ue);
  void count(Event event) { environment_.counters.count(event); }

  // create_session.cpp
  void receive_create_session(const RequestPtr& request);
  Verdict read_wish(const Request& request, Wish& wish) const;
  Task<> create_session(Ue& ue, RequestPtr request, Wish wish);
  Task<> make_room(Ue& ue, const Request& request, const Wish& wish);
  Task<Verdict> open_session(Ue& ue, Pdn& pdn, const Request& request);
  Task<Verdict> create_at_pgw(Ue& ue, Pdn& pdn, const Request& request);
  [[nodiscard]] v2::Draft session_response(Ue& ue, Pdn& pdn, const Request& request,
                                           const Verdict& verdict) const;

  // modify_bearer.cpp
  Task<> modify_bearer(Ue& ue, const RequestPtr& request);
  Task<Verdict> modify_connection(Ue& ue, Pdn& pdn, const Request& request);
  Task<Verdict> modify_at_pgw(Ue& ue, Pdn& pdn, v2::Ies news);
  void give_up_bearers(Pdn& pdn, const std::vector<uint8_t>& ebis);

  // release.cpp
  Task<> delete_session(Ue& ue, const RequestPtr& request);
  Task<> release_access_bearers(Ue& ue, const RequestPtr& request);
  Task<> pass_notification(Ue& ue, const RequestPtr& request);

  // bearers.cpp
  Task<> pass_command(Ue& ue, const RequestPtr& request);
  Task<> create_bearer(Ue& ue, const RequestPtr& request);
  Task<bool> offer_bearers(Ue& ue, Pdn& pdn, RequestPtr request, const GtpEnd::Carrier* carrier);
  Task<> conclude_creation(Ue& ue, Pdn& pdn, const Request& request,
                           const std::vector<Bearer>& offered, Verdict verdict);
  static v2::Draft bearer_response(Pdn& pdn, const Request& request,
                                   const std::vector<Bearer>& offered, const Verdict& verdict);
  Task<> update_bearer(Ue& ue, const RequestPtr& request);
  Task<> conclude_update(Ue& ue, Pdn& pdn, const Request& request, Verdict verdict);
  Task<> delete_bearer(Ue& ue, const RequestPtr& request);
  Task<> conclude_deletion(Ue& ue, Pdn& pdn, const Request& request, Verdict verdict);
  void ask_mme(Ue& ue, Pdn& pdn, const RequestPtr& request, const v2::Draft& draft,
               const Conclusion& conclusion, const GtpEnd::Carrier* carrier = nullptr);
  void pass_answer(const Request& request, const Verdict& verdict);

  // reports.cpp
  void receive_report(const PfcpEnd::Request& request);
  Task<> follow_report(Ue& ue, wire::pfcp::Received report);
  Task<> lose_tunnel(Ue& ue, Pdn& pdn, TunnelEnd end);
  void page(Ue& ue, const Bearer& bearer, std::optional<Cause> cause = std::nullopt);
  void follow_paging(Ue& ue, bool mme_has_changed);
  Task<> end_paging(Ue& ue);
  Task<> lose_bearer(Ue& ue, uint8_t ebi);
  Task<> take_paging_failure(Ue& ue, const RequestPtr& request);

  // forwarding.cpp
  void receive_first_forwarding(const RequestPtr& request);
  Task<> create_forwarding(Ue& ue, const RequestPtr& request);
  Task<> delete_forwarding(Ue& ue, const RequestPtr& request);
  Task<> end_forwarding(Ue& ue, std::optional<uint32_t> only = std::nullopt);
  void limit_forwarding(const Pdn& pdn);
  void expire_forwarding();

  // upkeep.cpp
  void want_round();
  void tend_some();
  void tend(Ue& ue);
  Task<> mend(Ue& ue);
  Task<> remove_all(Ue& ue, Tell tell);
  void look_at_progress();

  Environment environment_;
  Setup setup_;
  Random random_;
  sgwu::UserPlane* own_plane_;
  GtpEnd gtp_;
  Peers peers_;
  UserPlanes user_planes_;
  Ledger ledger_;
  std::array<Tally, relocation_names.size()> relocations_{};
  uint64_t relocated_away_ = 0;
  /// When each session of forwarding tunnels is given up, and its TEID.
  std::deque<std::pair<Instant, uint32_t>> forwarding_;
  Timer forwarding_timer_;
  /// A round looks at every UE, in slices.
  size_t tended_ = 0;
  size_t mending_ = 0;
  bool round_wanted_ = false;
  bool rewrite_wanted_ = false;
  bool rewriting_ = false;
  StoreBatch after_rewrite_;
  Timer upkeep_;
  /// Last, since its jobs use all the above.
  Ues ues_;
  dataplane::RateLimit rejects_;
};

}  // namespace flexgsn::controlplane::sgw
