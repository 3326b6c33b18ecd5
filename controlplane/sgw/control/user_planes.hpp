// The SGW-C's end of Sxa: associations, the choice of a user plane, and its sessions there.
#pragma once

#include <map>

#include "controlplane/pfcp/pfcp_end.hpp"
#include "controlplane/sgw/control/sx_rules.hpp"

namespace flexgsn::controlplane::sgw {

class UserPlanes;

struct Upf {
  /// `joining` is an attempt that may well succeed, for which requests wait.
  enum class State : uint8_t { joining, up, down };
  static constexpr std::array<std::string_view, 3> state_names{"joining", "up", "down"};

  Upf(UserPlanes& all, wire::IpAddress its_address);

  /// Whether it lacks sessions that it once had.
  [[nodiscard]] bool restoring() const noexcept { return current != placed; }

  wire::IpAddress address;
  /// One that is no longer listed stays for as long as it has sessions.
  bool listed = false;
  unsigned weight = 0;
  std::vector<std::string> apns;
  State state = State::joining;
  SxDialect dialect;
  uint32_t time_stamp = 0;
  /// Rises with each association in which it does not say that it has kept the sessions.
  uint32_t epoch = 0;
  /// The first epoch since it last restarted. It may have kept the sessions of those in between.
  uint32_t first_epoch = 0;
  /// The sessions that have chosen it, those that it has ever taken, and those that it has now.
  size_t users = 0;
  size_t placed = 0;
  size_t current = 0;
  int64_t credit = 0;
  /// Tells the answer to its open node request from earlier ones.
  uint64_t attempt = 0;
  /// The SEIDs of sessions that ended while it could not be told.
  std::deque<uint64_t> orphans;
  Timer timer;
};

class UserPlanes {
 public:
  enum class Outcome : uint8_t { done, refused, unreachable };

  struct Hooks {
    /// Some sessions need `install`.
    std::function<void()> on_loss;
    /// A Session Report Request, which it must answer.
    std::function<void(const PfcpEnd::Request&)> on_report;
  };

  UserPlanes(const Environment& environment, uint32_t time_stamp, uint32_t first_sequence,
             Hooks hooks);

  void configure(const config::Config& config);
  [[nodiscard]] PfcpEnd& pfcp() noexcept { return pfcp_; }
  [[nodiscard]] const auto& all() const noexcept { return upfs_; }

  /// False if it is for their APNs that none would take it.
  [[nodiscard]] bool serves_apn(const Pdn& pdn) const;
  /// Chooses one for a new session and installs it, and goes on to others while that fails.
  Task<Outcome> place(Ue& ue, Pdn& pdn);
  /// Makes the user plane's rules those of `pdn`. After a failure they are as before, or `unsure`.
  Task<Outcome> install(Ue& ue, Pdn& pdn, bool drop_buffered = false);
  Task<> remove(Pdn& pdn);
  /// Whether `install` would restore it.
  [[nodiscard]] static bool is_missing(const Pdn& pdn) noexcept {
    return pdn.upf_epoch != 0 && pdn.upf->state == Upf::State::up &&
           (pdn.unsure || pdn.upf_epoch != pdn.upf->epoch);
  }
  /// For a session from the store, before any association.
  void adopt(Pdn& pdn, wire::IpAddress address, uint32_t epoch, uint32_t time_stamp);

 private:
  friend Upf;
  using Answer = PfcpEnd::Answer;

  Upf& upf_at(wire::IpAddress address);
  void on_timer(Upf& upf);
  void ask_node(Upf& upf, const PfcpEnd::Draft& draft,
                void (UserPlanes::*then)(Upf&, const Answer&));
  void associate(Upf& upf);
  void take_association(Upf& upf, const Answer& answer);
  bool accept(Upf& upf, const wire::pfcp::Ies& ies);
  void take_heartbeat(Upf& upf, const Answer& answer);
  void hear_time_stamp(Upf& upf, const wire::pfcp::Ies& ies);
  void go_down(Upf& upf, std::string_view why);
  void delete_orphan(Upf& upf);
  dataplane::Drop serve(const PfcpEnd::Request& request);

  Upf* choose(Ue& ue, const Pdn& pdn, const std::vector<Upf*>& tried);
  template <typename Condition>
  Task<> wait_while(Ue& ue, const Condition& condition);
  Task<bool> look_for(Pdn& pdn);
  Task<Answer> establish(Pdn& pdn);
  Task<std::optional<Outcome>> try_to_install(Pdn& pdn, bool drop_buffered);
  static void set_epoch(Pdn& pdn, uint32_t epoch) noexcept;

  Environment environment_;
  Hooks hooks_;
  Duration heartbeat_interval_{};
  Duration patience_{};
  std::map<wire::IpAddress, Upf> upfs_;
  uint64_t attempts_ = 0;
  PfcpEnd pfcp_;
};

}  // namespace flexgsn::controlplane::sgw
