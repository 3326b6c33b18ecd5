// Stand-ins for the MSCs of a pool's table, as VLRs on Gs. They accept anyone.
#pragma once

#include <deque>
#include <map>
#include <unordered_map>

#include "sim/radio/signalling.hpp"
#include "wire/gs/bssap.hpp"

namespace flexgsn::sim {

class Mscs {
 public:
  struct Status {
    size_t registered = 0;
    /// Messages about a subscriber who is not registered there, but for location updates.
    uint64_t strays = 0;
    /// By the name of the message.
    std::map<std::string_view, uint64_t> received;
  };

  /// Throws Failure.
  Mscs(controlplane::Timers& timers, const OpenSctp& open, const MemberConfigs& members);

  /// Whether each can reach all members that have a link to it.
  [[nodiscard]] bool up() const;
  /// By name.
  [[nodiscard]] std::map<std::string, Status> status() const;

 private:
  class Vlr final : sigtran::User {
   public:
    Vlr(Mscs& all, controlplane::Timers& timers, const OpenSctp& open, const MemberConfigs& members,
        config::Msc own);

    [[nodiscard]] bool up() const;

    const config::Msc settings;
    Status status;

   private:
    dataplane::Drop receive(const sigtran::Address& from, wire::Bytes bytes) override;
    void reachability_changed(config::PointCode /*peer*/, bool /*reachable*/) override {}
    wire::bssap::Message update_location(const wire::bssap::Message& request);
    /// With the first of its NRIs.
    uint32_t next_tmsi();

    Mscs& all_;
    uint8_t subsystem_;
    std::vector<config::PointCode> members_;
    uint32_t tmsis_ = 0;
    SignallingPoint point_;
  };

  /// As an HLR would, it takes the subscriber from any other. Null is for none.
  void register_at(Vlr* vlr, wire::Imsi imsi);

  std::deque<Vlr> vlrs_;
  std::unordered_map<uint64_t, Vlr*> registrations_;
};

}  // namespace flexgsn::sim
