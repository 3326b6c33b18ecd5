// DNS look-ups, with a cache, and the domains in which they are made (TS 23.003 9.1.2, 19.2).
#pragma once

#include <map>

#include "controlplane/runtime/log_limit.hpp"
#include "controlplane/sgsn/subscriber/core.hpp"

namespace flexgsn::controlplane {

class Names {
 public:
  using Addresses = std::vector<wire::IpAddress>;
  using Answer = std::shared_ptr<const wire::dns::Answer>;

  struct Resolved {
    Addresses addresses;
    wire::dns::Failure failure = wire::dns::Failure::none;
  };

  explicit Names(Core& core) : core_(core) {}

  /// "mncYYY.mccZZZ.gprs".
  static std::string domain_of(wire::Plmn plmn);
  static wire::Plmn home_of(const Subscriber& subscriber);

  /// Empty at once if there is no [dns].
  Pending<Answer> ask(const wire::dns::Question& question);
  /// Only addresses in `allow`, each time with another first.
  Task<Resolved> resolve(std::string name);
  /// The answer to HostIo::look_up.
  void resolved(const wire::dns::Question& question, wire::dns::Answer answer);

 private:
  static constexpr size_t most_names = 16384;

  struct Entry {
    Answer answer;
    Instant until;
    size_t turn = 0;
    std::vector<Pending<Answer>::Promise> waiting;
  };
  using Entries = std::map<wire::dns::Question, Entry>;

  Core& core_;
  LogLimit log_limit_{core_.environment.timers, 1};
  Entries entries_;
  std::deque<Entries::iterator> order_;
};

/// Starts the list at the `turn`th of them, counted round.
inline void take_in_turn(Names::Addresses& addresses, size_t turn) {
  if (addresses.empty()) return;
  std::rotate(addresses.begin(),
              addresses.begin() + static_cast<ptrdiff_t>(turn % addresses.size()), addresses.end());
}

}  // namespace flexgsn::controlplane
