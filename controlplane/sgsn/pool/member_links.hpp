// This member's links to the others, which carry PoolNotices over Gn. Each has one request open at
// a time, so its items arrive in order. A member that answers none, such as another vendor's, is
// only greeted now and then.
#pragma once

#include "controlplane/gtp/gtpv1_end.hpp"
#include "wire/gtp/pool_notice.hpp"

namespace flexgsn::controlplane {

class MemberLinks {
 public:
  using Notice = wire::gtp::v1::PoolNotice;
  using Item = Notice::Item;
  /// A hash of a member's name.
  using Id = uint32_t;

  /// What is known of another member.
  struct Status {
    size_t index = 0;  ///< In the configuration.
    bool is_up = false;
    Instant heard;
    /// These three are as it has last said.
    uint32_t run = 0;
    bool cannot_serve = false;
    bool is_empty = false;
  };

  struct Hooks {
    /// For a query it returns the answer's value.
    std::function<uint32_t(Id from, const Item&)> receive;
    /// `item` has the answer's value. It was first asked for at `asked`.
    std::function<void(Id from, const Item& item, Instant asked)> answered;
    /// The member has come up or gone down, or has lost what it was told.
    std::function<void(Id)> changed;
  };

  MemberLinks(Core& core, Transactions& transactions, Hooks hooks);

  void configure();
  Drop receive(const wire::Endpoint& source, const wire::gtp::v1::Received& message);
  /// Does nothing unless the member is up.
  void tell(Id member, const Item& item);
  /// Asks it soon, though there may be nothing to tell.
  void greet(Id member) { hurry(links_.at(member)); }
  void set_cannot_serve(bool cannot_serve);
  /// Tells those that are up that this member is stopping.
  void say_goodbye();

  [[nodiscard]] Id own_id() const noexcept { return own_id_; }
  /// Null if it is no other member's.
  [[nodiscard]] const Status* status(Id member) const;
  /// The member that is up and has this address on Gn or S16.
  [[nodiscard]] std::optional<Id> member_at(wire::IpAddress address) const;
  [[nodiscard]] std::vector<Id> members_up() const;
  /// Whether any has so many items waiting that none should be added that can wait.
  [[nodiscard]] bool is_backed_up() const noexcept { return waiting_ > 16 * Notice::most_items; }

 private:
  struct Link {
    Link(MemberLinks& links, Id id)
        : timer(links.core_.environment.timers, [&links, id] { links.on_timer(id); }) {}

    Status status;
    wire::IpAddress address;
    /// The first `open` of them are in the open request.
    std::deque<Item> items;
    size_t open = 0;
    /// How often that has been sent; 0 if none is open.
    unsigned sends = 0;
    uint16_t sequence = 0;
    Instant asked;
    /// Of the last request from it that has been applied.
    std::optional<uint16_t> applied;
    /// The timer runs for the next request, and not for the next greeting.
    bool is_hurried = false;
    bool has_overflowed = false;
    Timer timer;
  };

  void on_timer(Id id);
  void hurry(Link& link);
  void send(const Link& link, Notice notice, uint16_t sequence, uint16_t port);
  void take_request(Id id, Link& link, const Notice& request, uint16_t sequence, uint16_t port);
  Drop take_response(Id id, Link& link, const Notice& response, uint16_t sequence);
  void note_status(Id id, Link& link, const Notice& notice);
  void go_down(Id id, Link& link);

  Core& core_;
  Transactions& transactions_;
  Hooks hooks_;
  Id own_id_ = 0;
  uint32_t run_;
  bool cannot_serve_ = false;
  absl::node_hash_map<Id, Link> links_;
  absl::flat_hash_map<wire::IpAddress, Id> by_address_;
  size_t waiting_ = 0;
};

}  // namespace flexgsn::controlplane
