// A peer's Network Service Entity: its NS-VCs, and the sending of BSSGP over them.
#pragma once

#include <list>
#include <memory>

#include "controlplane/gb/circuit.hpp"
#include "controlplane/gb/sns.hpp"

namespace flexgsn::controlplane {

struct NsePlan {
  std::string name;  ///< For the log.
  std::optional<wire::Nsei> nsei;
  NsDialect dialect = NsDialect::ipaccess;
  /// From the configuration. Empty for an NSE that is learnt from its own PDUs.
  std::vector<wire::ns::Element> remotes;
  /// Whose share of each table it has: that of the address from which it first called.
  Shares::Peer caller = 0;
};

class Nse {
 public:
  static constexpr size_t max_circuits = dataplane::WeightedChoice::max_candidates;
  /// A learnt NSE that is down is tested for this long, in case only the network has failed.
  static constexpr Duration memory = std::chrono::minutes(15);

  Nse(NsContext& context, NseId id, NsePlan plan);
  Nse(const Nse&) = delete;
  Nse& operator=(const Nse&) = delete;
  ~Nse() = default;

  /// Fits its NS-VCs to the context's settings, and to the endpoints that are listed for it.
  void configure(std::vector<wire::ns::Element> remotes);
  /// Takes up the NS-VCs that it had before this node restarted, as they were.
  void restore(const std::vector<CircuitSpec>& specs);

  /// Soon removes it, and leaves its endpoints unanswered for a while.
  void shun();

  void say_goodbye() {
    for (Circuit& each : circuits_) each.say_goodbye();
  }

  /// False if it is down.
  bool send(wire::Bvci bvci, wire::Bytes sdu, wire::Tlli order = {});
  /// Answers a BSSGP PDU with a STATUS, unless it is one (TS 48.018 10.4.14).
  Drop refuse(wire::bssgp::Cause cause, wire::Bvci bvci, wire::Bytes pdu);

  [[nodiscard]] NseId id() const noexcept { return id_; }
  [[nodiscard]] const std::string& name() const noexcept { return plan_.name; }
  [[nodiscard]] std::optional<wire::Nsei> nsei() const noexcept { return plan_.nsei; }
  [[nodiscard]] Shares::Peer caller() const noexcept { return plan_.caller; }
  [[nodiscard]] NsDialect dialect() const noexcept { return plan_.dialect; }
  [[nodiscard]] const std::vector<wire::ns::Element>& listed_remotes() const noexcept {
    return plan_.remotes;
  }
  [[nodiscard]] bool is_listed() const noexcept { return !plan_.remotes.empty(); }
  /// Whether both signalling and data have an NS-VC.
  [[nodiscard]] bool up() const noexcept { return up_; }
  [[nodiscard]] const std::list<Circuit>& circuits() const noexcept { return circuits_; }
  [[nodiscard]] const std::shared_ptr<const dataplane::NsePaths>& paths() const noexcept {
    return paths_;
  }
  [[nodiscard]] const config::GbTimers& timers() const noexcept { return context_.settings.timers; }
  [[nodiscard]] bool may_log() { return context_.log_limit.admit(); }

  // The rest is for the other parts of the Network Service.
  [[nodiscard]] Sns* sns() noexcept { return sns_ ? &*sns_ : nullptr; }
  [[nodiscard]] Circuit* circuit(uint16_t nsvci);
  /// An NS-VC from each local endpoint to each of `remotes` in its family.
  [[nodiscard]] std::vector<CircuitSpec> mesh(const std::vector<wire::ns::Element>& remotes) const;
  /// Whether the limits leave room for so many NS-VCs in all.
  [[nodiscard]] bool has_room_for(size_t circuits) const;
  /// Keeps those that it has, and starts the new ones in `state`, taking them from any other NSE.
  void set_circuits(const std::vector<CircuitSpec>& specs, Circuit::State state);
  Circuit& add_circuit(const CircuitSpec& spec, Circuit::State state);
  void remove_circuit(const NsPath& path);
  /// Call when an NS-VC has changed.
  void update();

 private:
  [[nodiscard]] uint16_t free_nsvci();

  NsContext& context_;
  NseId id_;
  NsePlan plan_;
  std::list<Circuit> circuits_;
  std::optional<Sns> sns_;
  std::shared_ptr<const dataplane::NsePaths> paths_;
  bool up_ = false;
  Timer forget_;
};

}  // namespace flexgsn::controlplane
