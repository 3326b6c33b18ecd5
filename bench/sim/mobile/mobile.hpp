// A simulated mobile. It does one task at a time, and repeats a request until it is answered.
// Meanwhile it answers paging, pings and the network's procedures. A lively one also starts those
// of a handset by itself; lively.cpp has that part, and pmm.cpp what it does in a 3G cell.
#pragma once

#include "controlplane/runtime/timers.hpp"
#include "sim/core/station.hpp"
#include "sim/mobile/card.hpp"
#include "sim/mobile/llc_link.hpp"
#include "sim/mobile/utran.hpp"

namespace flexgsn::sim {

struct Task {
  enum class Kind : uint8_t {
    attach,    ///< With its IMSI, under a new random TLLI.
    activate,  ///< A PDP context.
    ping,
    update,  ///< A periodic routing area update.
    move,    ///< To `cell` or the next, with an update if that is in another routing area.
    detach,
    deactivate,
    negotiate,  ///< The largest LLC frames for user data.
    modify,
    imsi_detach,
    imsi_attach,  ///< By a combined update.
    release,      ///< Of its Iu connection, which the RNC asks for.
  };

  Kind kind = Kind::attach;
  std::string apn = "internet";
  wire::IpAddress target;
  unsigned count = 1;
  size_t size = 84;
  std::optional<size_t> cell;
};

/// What many mobiles have in common.
struct Model {
  CardKeys keys;
  bool low_priority = false;
  bool lively = false;
  /// They register with an MSC too, through the SGSN.
  bool combined = false;
  /// On Iu they ask to keep the connection after an attach or update.
  bool follow_on = false;
  /// Of the lively ones, those that do not update for a non-broadcast RAI until T3312 runs out.
  unsigned waiting_percent = 0;
  controlplane::Duration patience = std::chrono::seconds(3);
};

class Mobile final : Utran::Ue {
 public:
  static constexpr unsigned attempts = 5;

  enum class Event : uint8_t {
    repeat,
    ping_sent,  ///< By `chatter`.
    ping_answered,
    /// By an accept with a routing area that is not its cell's, or by a detach.
    sent_away,
    count,
  };

  /// The radio network around it.
  class Home {
   public:
    virtual ~Home() = default;
    [[nodiscard]] virtual wire::Rai area_of(size_t cell) const = 0;
    /// Null for a 2G cell.
    [[nodiscard]] virtual Utran* utran_of(size_t cell) const = 0;
    virtual void uplink(size_t cell, wire::Tlli tlli, Bytes llc_frame) = 0;
    /// From now on frames for `tlli` are this mobile's, and those for `given_up` are not.
    virtual void listen(Mobile& mobile, wire::Tlli tlli, wire::Tlli given_up) = 0;
    /// One that no other mobile has.
    virtual wire::Tlli random_tlli() = 0;
    /// `failure` is empty for a success.
    virtual void finished(const std::string& failure) = 0;
    virtual void note(Event event) = 0;
  };

  /// `model` must last as long as it does.
  Mobile(Home& home, controlplane::Timers& timers, const Model& model, uint64_t imsi, size_t cell);

  /// `task` must last until it has finished.
  void start(const Task& task);
  void receive(Bytes llc_frame);
  void page(wire::Ptmsi paged);
  void page_on_iu(std::optional<wire::Rai> area);
  /// One ping, whatever else it is doing.
  void chatter(wire::IpAddress target);
  /// One ping in one frame. Unciphered, its N(U) is as far as it can be from the last one's, so
  /// that LLC sees no duplicate however often two such frames take turns.
  void send_as_load(wire::IpAddress target, size_t size);
  /// From now on it hears and says nothing.
  void lose_coverage();

  /// None unless it is attached.
  [[nodiscard]] std::optional<wire::Ptmsi> ptmsi() const noexcept { return ptmsi_; }
  /// None unless it has a PDP context.
  [[nodiscard]] std::optional<wire::IpAddress> address() const noexcept { return address_; }
  [[nodiscard]] bool is_imsi_attached() const noexcept { return registration_.imsi_attached; }
  [[nodiscard]] bool on_iu() const { return home_.utran_of(cell_) != nullptr; }
  /// One that the network has asked for.
  [[nodiscard]] bool has_secondary() const noexcept { return has_secondary_; }
  [[nodiscard]] bool ciphers() const noexcept { return static_cast<bool>(link_.cipher); }
  [[nodiscard]] unsigned contexts_lost() const noexcept { return contexts_lost_; }
  [[nodiscard]] bool has_coverage() const noexcept { return has_coverage_; }
  [[nodiscard]] size_t cell() const noexcept { return cell_; }

 private:
  enum class Pmm : uint8_t {
    idle,
    calling,  ///< It has a connection, and the request that opened it no answer yet.
    connected,
    releasing,  ///< It waits for the network to release the connection.
  };

  [[nodiscard]] bool does(Task::Kind kind) const noexcept {
    return task_ != nullptr && task_->kind == kind;
  }
  [[nodiscard]] bool updates() const noexcept {
    return does(Task::Kind::update) || does(Task::Kind::move) || does(Task::Kind::imsi_attach);
  }
  [[nodiscard]] uint8_t contexts() const noexcept;
  [[nodiscard]] nas::Manner manner() const;
  void use(wire::Tlli tlli);
  void transmit(Bytes llc_frame);
  void send(Bytes message) { on_iu() ? send_on_iu(message) : transmit(link_.frame_of(message)); }
  /// Answers paging, or tells its cell.
  void show_presence();
  void send_packet(Bytes packet);
  void begin(const Task& task);
  void move();
  void go_to(size_t cell);
  void ask();
  void request();
  void on_timer();
  void finish(const std::string& failure = {});
  void forget();
  void lose_context();

  void receive_message(Bytes message);
  void receive_gmm(nas::Type type, Bytes message);
  void receive_sm(wire::sm::Type type, Bytes message);
  void receive_challenge(const wire::gmm::Challenge& challenge);
  void receive_accept(const wire::gmm::Accept& accept, const nas::Result& result);
  /// Returns why it has failed, if it has.
  std::string note_circuit_side(const wire::gmm::Accept& accept, const nas::Result& result);
  /// False unless it is about the IMSI alone.
  bool receive_imsi_detach(nas::Type type, Bytes message);
  void receive_packet(Bytes packet) override;
  void receive_unnumbered(Bytes bytes);

  // lively.cpp
  /// Starts what it lacks, unless it is busy.
  void look_after_itself();
  void note_timers(const wire::gmm::Accept& accept);
  /// False if it is for a passive mobile to deal with.
  bool receive_refusal(nas::Type type, Bytes message);

  // pmm.cpp
  void send_on_iu(Bytes message);
  void enter(Pmm state);
  void become_idle();
  void hang_up();
  /// Its P-TMSI is of another routing area, so that no Service Request would find its SGSN.
  [[nodiscard]] bool must_update_first() const;
  /// Whether the task's request can go now. If not, it goes when it can.
  bool is_ready_on_iu();
  void ask_for_service(nas::Service service);
  void ask_for_bearer();
  void service_granted();
  void service_refused(Bytes message);
  void receive_nas(Bytes message) override;
  [[nodiscard]] bool has_keys(const wire::security::Block& ik,
                              const std::optional<wire::security::Block>& ck) const override;
  /// It takes that for the answer to a Service Request (TS 24.008 4.7.13.3).
  void secured() override { service_granted(); }
  void bearer_changed(bool has_bearer) override;
  void released() override;

  Home& home_;
  const controlplane::Timers& timers_;
  const Model& model_;
  uint64_t imsi_;
  size_t cell_;
  Card card_;
  nas::Registration registration_;
  wire::Tlli tlli_;
  wire::Tlli old_tlli_;
  std::optional<wire::Ptmsi> ptmsi_;
  std::optional<wire::IpAddress> address_;
  LlcLink link_;
  /// Packets that wait for an update to end, or for a bearer.
  std::vector<Octets> held_;

  Utran::Connection connection_ = 0;
  Pmm pmm_ = Pmm::idle;
  bool has_bearer_ = false;
  bool asks_for_service_ = false;
  bool asked_for_bearer_ = false;
  bool asked_for_follow_on_ = false;
  controlplane::Instant pmm_since_;

  const Task* task_ = nullptr;
  unsigned asked_ = 0;
  unsigned pings_answered_ = 0;
  Octets ping_;
  controlplane::Timer timer_;

  unsigned contexts_lost_ = 0;
  bool has_coverage_ = true;
  bool has_secondary_ = false;
  bool task_is_own_ = false;
  /// What it has been told to have.
  bool wants_service_ = false;
  bool wants_context_ = false;
  bool wants_msc_ = false;
  bool must_update_ = false;
  /// It waits for the end of one of its own.
  const Task* next_task_ = nullptr;
  /// The one that it had before a detach, and attaches with.
  std::optional<wire::Ptmsi> kept_ptmsi_;
  std::chrono::seconds t3312_{};
  std::chrono::seconds t3314_{44};
  controlplane::Instant ready_until_;
  controlplane::Timer periodic_;
  controlplane::Timer retry_;
};

}  // namespace flexgsn::sim
