// The proxy as one BSS to each member: their links, their states, and their shares of each cell.
#pragma once

#include <set>

#include "controlplane/gb/announcer.hpp"
#include "controlplane/gb/network_service.hpp"
#include "controlplane/gb/ns_on_workers.hpp"
#include "controlplane/node/tables/build.hpp"

namespace flexgsn::controlplane {

class MemberFront final : NsOnWorkers {
 public:
  class Link final : Announcer::Source {
   public:
    Link(MemberFront& front, Nse& entity);

    [[nodiscard]] bool is_live() const noexcept {
      return announcer.progress() >= Announcer::Progress::announcing;
    }
    /// Its place among the counters and the workers' tables.
    [[nodiscard]] dataplane::CounterSlot slot() const noexcept { return nse.id(); }
    [[nodiscard]] bool serves(const Cell& cell) const override;
    [[nodiscard]] wire::bssgp::FlowControl share_of(const Cell& cell) const override;

    /// The member has said whether it can serve new mobiles.
    void note_fitness(bool is_fit);
    [[nodiscard]] bool is_unfit() const noexcept { return unfit_.running(); }

    Announcer announcer;
    Nse& nse;
    uint16_t index = 0;     ///< In the configuration.
    bool was_live = false;  ///< Since this node started.

   private:
    [[nodiscard]] wire::bssgp::Features features() const override {
      return front_.config_->gb_proxy->features;
    }
    void progress_changed(Announcer::Progress before) override;

    MemberFront& front_;
    Timer unfit_;
  };

  /// Takes any PDU that is not about a BVC.
  using Receive = std::function<Drop(Link&, wire::Bvci, const wire::bssgp::Pdu&)>;

  MemberFront(const Environment& environment, dataplane::GbLinks& links, const CellTable& cells,
              Receive receive);

  void configure(const Setup& setup);
  /// For a while, keeps the mobiles of members that have not answered yet from going to others.
  void await_members();
  void set_draining(std::set<std::string> names);
  void cell_changed(const Cell& cell, CellChange change);

  [[nodiscard]] const std::set<std::string>& draining() const noexcept { return draining_; }
  /// Those of the configuration that every live member has too.
  [[nodiscard]] wire::bssgp::Features common_features() const;
  [[nodiscard]] NetworkService& service() noexcept { return service_; }
  /// Null for a member without Gb.
  [[nodiscard]] Link* link(dataplane::CounterSlot slot);
  [[nodiscard]] const Link* link(dataplane::CounterSlot slot) const {
    return const_cast<MemberFront*>(this)->link(slot);
  }

 private:
  [[nodiscard]] unsigned capacity_weight(uint16_t member) const;
  void remove(dataplane::CounterSlot slot);
  void publish_states();
  void name_absentees() const;
  void publish_state(const Link& link);
  void divide_capacity();

  void availability_changed(Nse& nse) override;
  void bvci_unknown(Nse& nse, wire::Bvci bvci) override;
  Drop receive(Nse& nse, wire::Bvci bvci, wire::Bytes sdu) override;

  NetworkService service_;
  dataplane::Selector& selector_;
  const CellTable& cells_;
  Receive receive_;
  std::shared_ptr<const config::Config> config_;
  Announcer::Budget budget_;
  std::map<dataplane::CounterSlot, Link> links_;
  std::set<std::string> draining_;
  /// By scope, for its live members.
  std::vector<uint64_t> total_weights_;
  Timer awaiting_;
  Timer roll_call_;
};

}  // namespace flexgsn::controlplane
