// A simulated RNC that is linked to every member of a pool. rnc.cpp has what concerns the members,
// and rnc_connections.cpp what concerns one mobile.
#pragma once

#include <deque>
#include <map>
#include <unordered_map>

#include "dataplane/gb/selection.hpp"
#include "sim/core/station.hpp"
#include "sim/mobile/utran.hpp"
#include "sim/radio/signalling.hpp"
#include "wire/iu/ranap.hpp"

namespace flexgsn::sim {

namespace ranap = wire::ranap;

struct RncPlan {
  config::PointCode point_code = 0;
  uint16_t id = 1;
  /// Where it takes GTP-U.
  wire::IpAddress address;
  /// One for each cell.
  std::vector<wire::Rai> areas;
  /// After which it asks for the release of a connection that is not used.
  std::chrono::milliseconds inactivity{10'000};
};

class Rnc final : public Utran, sigtran::User {
 public:
  struct Status {
    size_t connections = 0;
    size_t sccp_connections = 0;
    size_t bearers = 0;
    uint64_t wrong_keys = 0;
    uint64_t strays = 0;  ///< G-PDUs for which it has no bearer.
    /// By the name of the message.
    std::map<std::string_view, uint64_t> received;
    /// Initial UE Messages, by the name of the member.
    std::map<std::string, uint64_t> selected;
  };

  /// Throws Failure.
  Rnc(Medium& medium, OpenSctp open, const MemberConfigs& members, RncPlan plan);
  Rnc(const Rnc&) = delete;
  Rnc& operator=(const Rnc&) = delete;
  ~Rnc() override;

  /// Whether all members can be reached, and have acknowledged its Reset.
  [[nodiscard]] bool up() const;
  [[nodiscard]] Status status() const;

  /// A member that is closed keeps its mobiles, and gets no others. False if none has that name.
  bool set_closed(std::string_view member, bool closed);
  /// It forgets all connections, and tells the members.
  void reset();
  void report_overload();
  void cut();
  void mend();

  [[nodiscard]] std::span<const wire::Rai> areas() const override { return plan_.areas; }
  Connection connect(Ue& ue, const Caller& caller, wire::Rai area, Bytes first) override;
  void send(Connection connection, wire::Rai area, Bytes message) override;
  void send_packet(Connection connection, Bytes packet) override;
  void let_rest(Connection connection) override;
  void leave(Connection connection) override;

 private:
  static constexpr uint8_t subsystem = 142;
  /// A TEID is the number of the connection, and then the RAB's identity.
  static constexpr unsigned rab_bits = 4;

  struct Member {
    std::string name;
    sigtran::Address address;
    const dataplane::Member* entry = nullptr;
    bool reachable = false;
    bool closed = false;
    bool owes_reset_ack = true;
  };

  struct Call {
    Call(Rnc& rnc, Connection own)
        : number(own), unused(rnc.medium_.timers(), [&rnc, this] { rnc.ask_for_release(*this); }) {}

    Connection number;
    Ue* ue = nullptr;  ///< Null once it has left.
    const Member* member = nullptr;
    sigtran::ConnectionId sccp = 0;
    std::map<uint8_t, ranap::Tunnel> bearers;
    bool has_asked_for_release = false;
    controlplane::Timer unused;
  };

  [[nodiscard]] ranap::GlobalRncId identity() const {
    return {plan_.areas.front().plmn(), plan_.id};
  }
  [[nodiscard]] Member* member_at(config::PointCode point_code);
  [[nodiscard]] const Member* member_for(const dataplane::Member* entry) const;
  [[nodiscard]] const Member* select(const Caller& caller, wire::Rai area) const;
  [[nodiscard]] const Member* select_other(const Call& call, wire::Rai area,
                                           ranap::GroupIdentity group) const;
  void update_states();
  void send_resets();
  void tell(const Member& member, const ranap::Message& message);
  /// Counts it.
  std::optional<ranap::Message> decode(Bytes pdu);
  Drop receive(const sigtran::Address& from, Bytes pdu) override;
  void reachability_changed(config::PointCode peer, bool reachable) override;

  // rnc_connections.cpp
  bool open(Call& call, const Member* member, const ranap::InitialUeMessage& initial);
  void tell(const Call& call, const ranap::Message& message);
  void keep_alive(Call& call) const;
  void ask_for_release(Call& call);
  /// Leaves the SCCP connection as it is.
  void end(Call& call);
  void forget_calls(const std::function<bool(const Call&)>& matches);
  void secure(Call& call, const ranap::SecurityModeCommand& command);
  void assign(Call& call, const ranap::RabAssignmentRequest& request);
  void reroute(Call& call, const ranap::RerouteNasRequest& request);
  void receive_user(const NsPath& path, Bytes datagram);
  Drop receive_on(sigtran::ConnectionId id, Bytes pdu) override;
  void closed(sigtran::ConnectionId id) override;

  Medium& medium_;
  RncPlan plan_;
  wire::Endpoint user_;
  std::unique_ptr<const dataplane::Tables> tables_;
  dataplane::Selector selector_;
  std::deque<Member> members_;
  std::unordered_map<Connection, Call> calls_;
  std::unordered_map<sigtran::ConnectionId, Call*> by_sccp_;
  Connection last_number_ = 0;
  Status status_;
  bool is_cut_ = false;
  /// While it runs, the mobiles of a member that cannot be reached are not given to others.
  controlplane::Timer grace_{medium_.timers(), [this] { update_states(); }};
  controlplane::Timer reset_timer_{medium_.timers(), [this] { send_resets(); }};
  SignallingPoint point_;
};

}  // namespace flexgsn::sim
