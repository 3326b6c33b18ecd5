// Pages mobiles on whichever access serves their area, and keeps their messages meanwhile.
#pragma once

#include <absl/container/node_hash_map.h>

#include "controlplane/sgsn/subscriber/core.hpp"

namespace flexgsn::controlplane {

class Pager {
 public:
  struct Waiting {
    std::vector<wire::Octets> messages;
    bool has_data = false;
  };

  explicit Pager(Core& core) : core_(core) {}

  /// These two begin paging, unless that is under way.
  void page_for_data(Subscriber& subscriber) { paging_of(subscriber).waiting.has_data = true; }
  void hold(Subscriber& subscriber, wire::Bytes message);
  /// Has any paging start from its first try.
  void renew(Subscriber& subscriber);
  Waiting end(const Subscriber& subscriber);

 private:
  struct Paging {
    Paging(Pager& pager, Subscriber& subscriber)
        : timer(pager.core_.environment.timers,
                [&pager, &subscriber] { pager.page_again(subscriber); }) {}

    unsigned sent = 0;
    Waiting waiting;
    Timer timer;
  };

  Paging& paging_of(Subscriber& subscriber);
  void page_again(Subscriber& subscriber);

  Core& core_;
  absl::node_hash_map<const Subscriber*, Paging> pagings_;
};

}  // namespace flexgsn::controlplane
