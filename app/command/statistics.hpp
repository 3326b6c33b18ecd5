// The counters of all threads, summed and named.
#pragma once

#include <map>
#include <vector>

#include "app/command/json.hpp"
#include "controlplane/node/tables/build.hpp"
#include "dataplane/observe/counters.hpp"

namespace flexgsn::app {

class Statistics {
 public:
  /// Since the start.
  struct Traffic {
    uint64_t received = 0;
    uint64_t sent = 0;
    uint64_t dropped = 0;
    uint64_t relayed = 0;
    uint64_t rejected = 0;
  };

  explicit Statistics(std::vector<const dataplane::Counters*> threads)
      : threads_(std::move(threads)) {}

  /// Has each slot that `next` uses and `current` does not start from zero.
  void restart_new_slots(const controlplane::CounterSlots& current,
                         const controlplane::CounterSlots& next);

  [[nodiscard]] Traffic traffic() const;
  [[nodiscard]] uint64_t dropped(dataplane::Drop reason) const;
  /// "relayed", and a count for each kind of request.
  [[nodiscard]] Json member(dataplane::CounterSlot slot) const;
  [[nodiscard]] Json gb_member(dataplane::CounterSlot slot) const;
  [[nodiscard]] Json interface(dataplane::CounterSlot slot) const;

  /// What the node has done for the pool.
  [[nodiscard]] Json pool(const controlplane::Setup& setup) const;
  /// That, and the rest.
  [[nodiscard]] Json all(const controlplane::Setup& setup) const;

 private:
  using Totals = std::vector<uint64_t>;

  template <typename Pick>
  [[nodiscard]] uint64_t sum(Pick pick) const;
  template <auto group>
  [[nodiscard]] Json named(std::span<const dataplane::CounterName> names) const;
  [[nodiscard]] Totals member_totals(dataplane::CounterSlot slot) const;
  [[nodiscard]] Totals interface_totals(dataplane::CounterSlot slot) const;
  template <typename Pick>
  [[nodiscard]] Json message(Pick pick) const;
  [[nodiscard]] Json gtp_messages() const;
  [[nodiscard]] Json gb_messages() const;
  [[nodiscard]] Json nas_messages() const;
  [[nodiscard]] Json pfcp_messages() const;

  std::vector<const dataplane::Counters*> threads_;
  /// What a slot had counted for earlier names. Only its own thread may write a counter.
  std::map<dataplane::CounterSlot, Totals> member_bases_;
  std::map<dataplane::CounterSlot, Totals> interface_bases_;
};

}  // namespace flexgsn::app
