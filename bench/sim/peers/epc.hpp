// An MME, an eNodeB and a PGW around one Serving Gateway, as load. Each UE has one default bearer.
#pragma once

#include <random>

#include "controlplane/runtime/procedure.hpp"
#include "sim/core/station.hpp"
#include "wire/gtp/message_v2.hpp"

namespace flexgsn::sim {

struct EpcPlan {
  wire::IpAddress sgw;
  wire::IpAddress mme;
  wire::IpAddress enodeb;
  wire::IpAddress pgw;
  uint32_t ues = 1;
  uint32_t window = 32;
  uint32_t seed = 1;
  /// Before a request is repeated, which it is until it is answered.
  std::chrono::milliseconds patience{1000};
};

class Epc {
 public:
  enum class Job : uint8_t {
    attach,    ///< Each UE that has no session.
    verify,    ///< Each that has: a Modify Bearer, and a packet each way.
    detach,    ///< Each that has.
    relocate,  ///< Random ones leave by the Scope Indication and come back by X2, until `stop`.
    churn,     ///< Random ones attach, change eNodeB, idle, relocate and detach, until `stop`.
  };
  struct Tally {
    uint64_t attached = 0;
    uint64_t succeeded = 0;
    /// Requests that were refused, and packets that did not come through.
    uint64_t failed = 0;
    /// Sessions that the gateway had acknowledged, and then did not know.
    uint64_t lost = 0;
    uint64_t repeats = 0;
    /// Error Indications, new restart counters, and requests that the gateway had no cause to send.
    uint64_t disturbances = 0;
  };

  Epc(Medium& medium, const EpcPlan& plan);
  Epc(const Epc&) = delete;
  Epc& operator=(const Epc&) = delete;
  ~Epc();

  /// Only while it is idle.
  void start(Job job);
  /// What has been begun is finished.
  void stop() noexcept { left_ = 0; }
  [[nodiscard]] bool idle() const noexcept;
  /// `succeeded` and `failed` are those of the last job.
  [[nodiscard]] const Tally& tally() const noexcept { return tally_; }
  /// One packet for each UE, up and down in turn, in a random order.
  void send_one_each(size_t size);

 private:
  using Answer = wire::gtp::v2::Received;
  using Procedure = controlplane::Procedure;
  template <typename Result = void>
  using Step = controlplane::Task<Result>;

  /// Its own TEIDs are all its number, from 1.
  struct Ue {
    uint32_t s11 = 0;  ///< 0 without a session.
    uint32_t s5 = 0;
    wire::gtp::TunnelEnd uplink;
    wire::gtp::TunnelEnd downlink;
    bool busy = false;
  };

  [[nodiscard]] std::array<wire::Endpoint, 4> endpoints() const;
  std::optional<uint32_t> next_ue();
  Step<> work(Procedure& procedure);
  Step<bool> perform(Procedure& procedure, uint32_t number);
  Step<bool> create(Procedure& procedure, uint32_t number, bool by_x2);
  Step<bool> modify(Procedure& procedure, uint32_t number);
  Step<bool> remove(Procedure& procedure, uint32_t number, wire::gtp::v2::Indication flag);
  Step<bool> pass_data(Procedure& procedure, uint32_t number, bool uplink);
  Step<Answer> ask(Procedure& procedure, const wire::gtp::v2::Draft& request);
  void send_data(uint32_t number, bool uplink, Bytes packet);
  void forget(Ue& ue) noexcept;

  void receive_control(const NsPath& path, Bytes datagram);
  void play_pgw(const NsPath& path, const Answer& request);
  void receive_user(Bytes datagram);

  Medium& medium_;
  EpcPlan plan_;
  std::mt19937 chance_;
  std::vector<Ue> ues_;
  Job job_ = Job::attach;
  uint64_t left_ = 0;
  uint32_t sequence_;
  std::optional<uint8_t> restart_counter_;
  Tally tally_;
  /// By sequence number, and by the UE whose packet is on its way.
  absl::flat_hash_map<uint32_t, Procedure*> asking_;
  absl::flat_hash_map<uint32_t, Procedure*> pinging_;
  std::vector<controlplane::Lane> lanes_;
};

}  // namespace flexgsn::sim
