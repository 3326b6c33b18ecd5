// The SGW-U's end of Sxa: associations, sessions and reports. The workers do the rest.
#pragma once

#include <map>

#include "controlplane/pfcp/pfcp_end.hpp"
#include "controlplane/runtime/gateway_io.hpp"
#include "controlplane/runtime/log_limit.hpp"
#include "controlplane/runtime/sharded_map.hpp"
#include "controlplane/sgw/user/rules.hpp"

namespace flexgsn::controlplane::sgwu {

class UserPlane {
 public:
  struct Association {
    wire::Octets node_id;
    wire::IpAddress address;
    uint32_t time_stamp = 0;
    size_t sessions = 0;
    /// Its sessions are on their way out.
    bool ended = false;
  };

  UserPlane(const Environment& environment, dataplane::Passages& passages, unsigned workers,
            const config::Capacity& capacity, GatewayIo& io);

  void configure(const config::Config& config);
  dataplane::Drop receive_error_indication(wire::Bytes datagram);
  void receive(const dataplane::HeardDownlink& heard);
  /// From this node's own control plane, once it has nothing left to restore.
  void end_restoration();

  [[nodiscard]] PfcpEnd& pfcp() noexcept { return pfcp_; }
  /// By Node ID.
  [[nodiscard]] const auto& associations() const noexcept { return associations_; }
  [[nodiscard]] size_t sessions() const noexcept { return sessions_.size() - free_.size(); }
  [[nodiscard]] size_t tunnels() const noexcept { return teids_.in_use(); }

 private:
  using Request = PfcpEnd::Request;

  struct Session {
    std::shared_ptr<Association> association;  ///< Null while its place is free.
    uint64_t seid = 0;                         ///< Its low half is its Holder.
    uint64_t peer_seid = 0;
    wire::IpAddress peer;
    Rules rules;
  };

  static constexpr size_t most_associations = 256;
  /// After so long with no session restored, none is taken to be missing.
  static constexpr Duration restoration_pause = std::chrono::seconds(2);
  static constexpr config::Gtp error_memory{.t3_response = std::chrono::seconds(1),
                                            .n3_requests = 1};

  static Holder holder_of(const Session& session) noexcept {
    return static_cast<Holder>(session.seid);
  }
  static uint64_t key_of(wire::IpAddress address, uint64_t number) noexcept {
    return wire::mix(address.hash() ^ wire::mix(number));
  }

  dataplane::Drop serve(const Request& request);
  void hear_time_stamp(const Request& request);
  void associate(const Request& request);
  void answer_about_node(const Request& request);
  void end(Association& association);
  void sweep();
  void await_restoration(Duration patience);

  std::shared_ptr<Association> association_in(const Request& request);
  Session* session_in(const Request& request);
  [[nodiscard]] wire::IpAddress address_in(const Request& request,
                                           const wire::pfcp::FSeid& peer) const;
  Session* add_session();
  void establish(const Request& request);
  void modify(const Request& request, Session& session);
  /// Answers the request, and is false if that is a refusal.
  bool change(const Request& request, Session& session, Rules start, PfcpEnd::Draft response);
  void replace_rules(Session& session, Rules rules, const std::vector<uint32_t>& end_markers,
                     bool drop_buffered);
  void set_peer(Session& session, uint64_t seid, wire::IpAddress address);
  void remove(Session& session);
  void report(const Session& session, const PfcpEnd::Draft& draft);

  Environment environment_;
  dataplane::Passages& passages_;
  Random random_;
  Teids teids_;
  size_t capacity_;
  std::map<wire::Octets, std::shared_ptr<Association>> associations_;
  std::deque<Session> sessions_;
  std::vector<Holder> free_;
  ShardedMap<uint64_t, Holder> by_peer_seid_;
  /// By where a FAR forwards to, which is what an Error Indication names.
  ShardedMap<uint64_t, Holder> by_remote_end_;
  size_t swept_ = 0;
  /// The Error Indications that have lately been reported.
  HeldAnswers reported_;
  Timer sweeper_;
  Timer quiet_;
  PfcpEnd pfcp_;
  LogLimit log_limit_{environment_.timers, 1};
};

}  // namespace flexgsn::controlplane::sgwu
