// An SGSN's Iu-PS: signalling connections, the PMM states, security mode and RABs. A mobile is
// PMM-CONNECTED while it has a connection that is protected.
#pragma once

#include <absl/container/node_hash_map.h>

#include "controlplane/sgsn/iu/rncs.hpp"

namespace flexgsn::controlplane {

class IuAccess final : public Access, public sigtran::User {
 public:
  explicit IuAccess(Core& core);

  /// `stack` is null for a member without SIGTRAN.
  void configure(sigtran::Stack* stack);

  void bind(Subscriber& subscriber, const Origin& origin) override;
  /// Each connection starts afresh, and loses nothing.
  Task<> open(Subscriber&, Procedure&, Origin) override { co_return; }
  Task<> reopen(Subscriber&, Procedure&, bool) override { co_return; }
  void suspend(Subscriber&, bool) override {}
  void send_again(Subscriber& subscriber, wire::Bytes message) override {
    send(subscriber, message);
  }
  void send_blind(Subscriber& subscriber, wire::Ptmsi, wire::Bytes message) override {
    send(subscriber, message);
  }
  Task<bool> secure(Subscriber& subscriber, Procedure& procedure, bool new_keys) override;
  void proceed(Subscriber& subscriber, Need need) override;
  void review_bearers(Subscriber& subscriber, const Context* added) override;
  void stand_by(Subscriber& subscriber) override;
  void settle(Subscriber& subscriber) override;
  void unbind(Subscriber& subscriber) override;
  Drop page(const Subscriber& subscriber, wire::Ptmsi ptmsi) override;
  bool page_for_msc(const Subscriber* subscriber, const CircuitPaging& paging) override;
  void send(Subscriber& subscriber, wire::Bytes message) override;
  void redirect(const Origin& origin, wire::bssgp::GroupIdentity group) override;
  bool refuse(const Origin& origin, wire::Bytes message) override;
  void describe(const Subscriber& subscriber, dataplane::SessionPlan& plan) const override;
  [[nodiscard]] bool is_ready(const Subscriber& subscriber) const override;
  [[nodiscard]] Instant last_heard(const Subscriber& subscriber) const override;
  [[nodiscard]] std::optional<wire::CellId> cell_of(const Subscriber& subscriber) const override;

  Drop receive(const sigtran::Address& from, wire::Bytes message) override;
  void reachability_changed(config::PointCode peer, bool reachable) override;
  bool accept(sigtran::ConnectionId id, const sigtran::Address& from) override;
  Drop receive_on(sigtran::ConnectionId id, wire::Bytes pdu) override;
  void closed(sigtran::ConnectionId id) override;

  /// Its downlink waits on a worker.
  void note_downlink(Subscriber& subscriber);
  /// For a GTP-U Error Indication. False if no RAB ends there.
  bool lose_tunnel(wire::IpAddress rnc, uint32_t teid);

  [[nodiscard]] const Rncs& rncs() const noexcept { return rncs_; }
  [[nodiscard]] size_t connections() const noexcept { return connections_.size(); }
  [[nodiscard]] size_t rabs() const noexcept { return by_end_.size(); }
  /// Null unless it has a connection.
  [[nodiscard]] const config::Rnc* rnc_of(const Subscriber& subscriber) const;
  [[nodiscard]] std::optional<dataplane::RadioEnd> rab_of(const Subscriber& subscriber,
                                                          uint8_t nsapi) const;

 private:
  using Cause = wire::ranap::Cause;

  /// Stand among GMM's types for the answers to a Security Mode Command.
  static constexpr uint8_t security_complete = 0xFA, security_reject = 0xF9;

  struct Rab {
    uint32_t teid = 0;  ///< Its context's.
    /// As the RNC was last asked.
    wire::sm::Qos qos;
    std::optional<dataplane::RadioEnd> end;
    bool is_awaited = true;
    /// The mobile has not yet been told of the context.
    bool is_first = false;
  };

  struct Connection {
    Connection(IuAccess& access, sigtran::ConnectionId given, config::PointCode from);

    sigtran::ConnectionId id;
    config::PointCode rnc;
    /// None before the Initial UE Message.
    std::optional<wire::ranap::ConnectionId> number;
    wire::CellId area;
    Subscriber* subscriber = nullptr;
    bool is_secure = false;
    /// For more than an attach or an update.
    bool is_in_use = false;
    bool is_releasing = false;
    /// For a Service Request.
    Lane lane;
    std::map<uint8_t, Rab> rabs;  ///< By NSAPI.
    /// SM waits while a RAB is awaited, so that the mobile hears of a context after its bearer.
    std::vector<wire::Octets> behind_rabs;
    /// After a RAB has failed.
    Instant no_rab_before;
    Timer timer;
    Timer rab_timer;
  };

  // iu_access.cpp
  /// Null if it has none.
  [[nodiscard]] Connection* find(const Subscriber& subscriber) const;
  void send(const Connection& connection, const wire::ranap::Message& message);
  void send_nas(const Connection& connection, wire::Bytes message);
  /// Leaves the subscriber PMM-IDLE, and gives it. Null if there is none.
  Subscriber* unlink(Connection& connection);
  void release(Connection& connection, Cause cause);
  /// The same as `unlink`, where GMM does not know of it yet.
  void lose(Connection& connection);
  void end(sigtran::ConnectionId id);
  void expire(Connection& connection);
  void forget_alias(const Subscriber& subscriber);

  // uplink.cpp
  Drop serve(Connection& connection, const wire::ranap::Message& message, wire::Bytes pdu);
  Drop serve_initial(Connection& connection, const wire::ranap::InitialUeMessage& message,
                     wire::Bytes pdu);
  Drop serve_transfer(Connection& connection, const wire::ranap::DirectTransfer& message);
  Drop serve_security(Connection& connection, uint8_t outcome);
  /// `initial` is the PDU if the RNC would take it back.
  Drop deliver(Connection& connection, wire::Bytes message, wire::Bytes initial);
  Drop deliver_request(Connection& connection, Origin origin, wire::Bytes message,
                       const wire::gmm::FirstMessage& request);

  // rabs.cpp
  /// Also sets up the RABs of the contexts in `wanted`, which has a bit for each NSAPI.
  void assign(Connection& connection, uint16_t wanted);
  [[nodiscard]] wire::ranap::RabToSetUp request_for(const Connection& connection,
                                                    const Context& context) const;
  void serve_assignment(Connection& connection, const wire::ranap::RabAssignmentResponse& response);
  void give_up_awaited(Connection& connection);
  /// These RABs are no longer awaited, and have failed.
  void conclude_assignment(Connection& connection, const std::vector<uint8_t>& failed);
  /// Their contexts stay.
  void release_rabs(Connection& connection, const std::vector<wire::ranap::RabCause>& rabs);
  void erase_rab(Connection& connection, uint8_t nsapi);

  Core& core_;
  sigtran::Stack* stack_ = nullptr;
  Rncs rncs_;
  absl::node_hash_map<sigtran::ConnectionId, Connection> connections_;
  absl::flat_hash_map<const Subscriber*, Connection*> by_subscriber_;
  /// By an RNC's end: the connection, and the NSAPI.
  absl::flat_hash_map<std::pair<wire::IpAddress, uint32_t>, std::pair<Connection*, uint8_t>>
      by_end_;
  /// Those that have confirmed no P-TMSI of this node, by the one under which they came.
  absl::flat_hash_map<uint32_t, Subscriber*> by_alias_;
  absl::flat_hash_map<const Subscriber*, uint32_t> aliases_;
  /// The one whose message GMM is being given.
  Connection* delivering_ = nullptr;
};

}  // namespace flexgsn::controlplane
