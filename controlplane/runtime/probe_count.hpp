// Counts the unanswered probes of a link. An overloaded node loses answers itself, so it asks more
// often and counts each probe for less. A dead peer is noticed in the same time.
#pragma once

#include "dataplane/base/time.hpp"

namespace flexgsn::controlplane {

class ProbeCount {
 public:
  /// Counts one, and returns how long to wait for its answer.
  dataplane::Duration add(dataplane::Duration usual_wait, bool overloaded) noexcept {
    ++sent_;
    parts_ += overloaded ? 1 : whole;
    return overloaded ? usual_wait / whole : usual_wait;
  }
  void clear() noexcept { *this = {}; }

  [[nodiscard]] bool any() const noexcept { return parts_ != 0; }
  [[nodiscard]] unsigned sent() const noexcept { return sent_; }
  /// In probes of the usual wait.
  [[nodiscard]] unsigned unanswered() const noexcept { return parts_ / whole; }

 private:
  static constexpr unsigned whole = 8;

  unsigned sent_ = 0;
  unsigned parts_ = 0;
};

}  // namespace flexgsn::controlplane
