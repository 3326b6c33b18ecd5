// An HLR or HSS on another machine. Only `hlr_window` requests are open at once, and a bounded
// number wait.
#pragma once

#include <absl/container/node_hash_map.h>

#include "controlplane/sgsn/subscriber/core.hpp"

namespace flexgsn::controlplane {

class RemoteHlr : public Hlr {
 public:
  static constexpr size_t most_waiting = 8192;
  static constexpr size_t most_apns = 50;

  Pending<Vector> vector(const Subscriber& subscriber, wire::Bytes rand, wire::Bytes auts,
                         bool urgent) override;
  Pending<Location> update_location(const Subscriber& subscriber, bool urgent) override;
  [[nodiscard]] bool is_idle() const override {
    return up_ && waiting() == 0 && core_.now() >= calm_until_;
  }
  void purge(wire::Imsi imsi) override;

  /// What comes from HostIo's connection.
  virtual void receive(wire::Bytes octets) = 0;
  virtual void closed(std::string_view why);
  void opened();

  /// "HLR" or "HSS".
  [[nodiscard]] std::string_view kind() const noexcept { return kind_; }
  [[nodiscard]] bool is_up() const override { return up_; }
  [[nodiscard]] size_t open() const noexcept { return open_.size(); }
  [[nodiscard]] size_t waiting() const noexcept { return urgent_.size() + ordinary_.size(); }

 protected:
  enum class Operation : uint8_t { vector, update_location, purge };
  using Key = std::pair<uint64_t, Operation>;

  struct Question {
    Operation operation;
    wire::Imsi imsi;
    wire::Plmn serving_network;
    wire::Digits imeisv;
    bool urgent = false;
    bool on_iu = false;
    /// Whose share of the queue it counts in.
    Shares::Peer source = 0;
    /// For a resynchronisation.
    wire::Octets rand;
    wire::Octets auts;
  };
  /// The vector, where one was asked for and has been given.
  using Reply = tl::expected<std::optional<wire::security::Vector>, Refusal>;

  static constexpr Refusal unavailable{wire::gmm::Cause::network_failure};

  RemoteHlr(Core& core, std::string_view kind, const wire::Endpoint& address)
      : core_(core), kind_(kind), address_(address), next_serial_(core.random.u32()) {}

  virtual void send(const Question& question, uint32_t serial) = 0;

  /// None if it is no longer open.
  [[nodiscard]] std::optional<std::pair<wire::Imsi, Operation>> asked_by(uint32_t serial) const;
  [[nodiscard]] bool is_open(wire::Imsi imsi, Operation operation) const {
    return open_.contains(Key{imsi.key(), operation});
  }
  /// It must be open.
  void finish(wire::Imsi imsi, Operation operation, const Reply& reply);
  /// Has `edit` change what is known of a subscriber. False if there is no such subscriber.
  bool change(wire::Imsi imsi, const std::function<void(wire::Digits&, config::Profile&)>& edit);

  Core& core_;

 private:
  struct Request {
    Question question;
    std::function<bool()> wanted;
    std::function<void(const Reply&, const Subscription&)> done;
    /// It waits for its turn no longer than this.
    Instant until;
  };

  struct Queue : std::deque<Request> {
    Shares shares;

    Request take_first() {
      Request first = std::move(front());
      pop_front();
      shares.give_back(first.question.source);
      return first;
    }
  };

  struct Open {
    Open(RemoteHlr& client, wire::Imsi imsi, Operation operation)
        : timer(client.core_.environment.timers, [&client, imsi, operation] {
            client.finish(imsi, operation, tl::unexpected(unavailable));
          }) {}

    std::vector<Request> requests;
    Subscription inserted;
    uint32_t serial = 0;
    Timer timer;
  };

  [[nodiscard]] Question about(const Subscriber& subscriber, Operation operation,
                               bool urgent) const;
  /// Gives why it cannot be asked.
  std::optional<Refusal> ask(Request request);
  void give_up_waiting(Instant due_by);
  void send_waiting();
  std::shared_ptr<const config::Profile> shared(config::Profile profile);

  std::string_view kind_;
  wire::Endpoint address_;
  bool up_ = false;
  bool complained_ = false;
  uint32_t next_serial_;
  /// After a failure, only mobiles that wait are a reason to ask.
  Instant calm_until_;
  Queue urgent_;
  Queue ordinary_;
  absl::node_hash_map<Key, Open> open_;
  absl::flat_hash_map<uint32_t, std::pair<wire::Imsi, Operation>> by_serial_;
  /// So that subscribers share them.
  std::vector<std::shared_ptr<const config::Profile>> profiles_;
};

}  // namespace flexgsn::controlplane
