// Reliable delivery over UDP, as GTPv1, GTPv2 and PFCP all have it: a request is repeated until it
// is answered, and an answer is held for a request that comes again.
#pragma once

#include <deque>

#include <absl/container/flat_hash_map.h>
#include <absl/container/node_hash_map.h>

#include "config/model/model.hpp"
#include "controlplane/runtime/timers.hpp"
#include "wire/base/builder.hpp"

namespace flexgsn::controlplane {

/// By a key that the answer gives too.
template <typename Request>
class OpenRequests {
 public:
  static constexpr size_t most = 32768;

  OpenRequests(Timers& timers, std::function<void(const Request&)> send,
               std::function<void(Request&)> give_up)
      : timers_(timers), send_(std::move(send)), give_up_(std::move(give_up)) {}

  [[nodiscard]] size_t size() const noexcept { return open_.size(); }
  [[nodiscard]] bool full() const noexcept { return size() >= most; }
  /// Null if there is none.
  [[nodiscard]] const Request* find(uint64_t key) const {
    const auto found = open_.find(key);
    return found != open_.end() ? &found->second.request : nullptr;
  }

  /// `key` must be free. With an `n3_requests` of 0 it is only given up, later.
  void open(uint64_t key, Request request, const config::Gtp& settings) {
    Entry& entry = open_.try_emplace(key, *this, key, std::move(request), settings).first->second;
    settings.n3_requests == 0 ? entry.timer.start(Duration::zero()) : on_timer(key);
  }
  Request close(uint64_t key) { return std::move(open_.extract(key).mapped().request); }

 private:
  struct Entry {
    Entry(OpenRequests& all, uint64_t key, Request given, const config::Gtp& settings)
        : request(std::move(given)),
          patience(settings.t3_response),
          sends_left(settings.n3_requests),
          timer(all.timers_, [&all, key] { all.on_timer(key); }) {}

    Request request;
    Duration patience;
    unsigned sends_left;
    Timer timer;
  };

  void on_timer(uint64_t key) {
    Entry& entry = open_.at(key);
    if (entry.sends_left-- == 0) {
      Request request = close(key);
      return give_up_(request);
    }
    entry.timer.start(entry.patience);
    send_(entry.request);
  }

  Timers& timers_;
  std::function<void(const Request&)> send_;
  std::function<void(Request&)> give_up_;
  absl::node_hash_map<uint64_t, Entry> open_;
};

class HeldAnswers {
 public:
  static constexpr size_t most = 65536;

  /// Tells a datagram from all but its exact repetitions.
  static uint64_t key_of(const wire::Endpoint& sender, wire::Bytes message) {
    return absl::HashOf(
        sender, absl::string_view(reinterpret_cast<const char*>(message.data()), message.size()));
  }

  /// Null for a new request. For one that has come before, its answer, or nothing so far.
  const wire::Octets* admit(uint64_t key, Instant now, const config::Gtp& settings) {
    // The peer's timers may be slower than this node's.
    const Duration lifetime = 2 * settings.patience();
    for (int step = 0; step < 4 && !order_.empty() &&
                       (order_.size() >= most || order_.front().first + lifetime < now);
         ++step) {
      held_.erase(order_.front().second);
      order_.pop_front();
    }
    const auto [entry, added] = held_.try_emplace(key);
    if (!added) return &entry->second;
    order_.emplace_back(now, key);
    return nullptr;
  }
  void hold(uint64_t key, const wire::Octets& answer) {
    if (const auto held = held_.find(key); held != held_.end()) held->second = answer;
  }
  void forget(uint64_t key) { held_.erase(key); }

 private:
  absl::flat_hash_map<uint64_t, wire::Octets> held_;
  std::deque<std::pair<Instant, uint64_t>> order_;
};

}  // namespace flexgsn::controlplane
