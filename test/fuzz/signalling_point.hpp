// A SIGTRAN stack for the fuzz targets, with a link of each mode and a user that answers.
#pragma once

#include <set>

#include <spdlog/spdlog.h>

#include "controlplane/sigtran/stack.hpp"
#include "fuzz/fuzz.hpp"
#include "wire/base/reader.hpp"
#include "wire/sigtran/m3ua.hpp"
#include "wire/sigtran/sccp.hpp"

namespace flexgsn::test {

class SignallingPoint final : controlplane::sigtran::SctpIo, controlplane::sigtran::User {
 public:
  using Address = controlplane::sigtran::Address;
  using ConnectionId = controlplane::sigtran::ConnectionId;

  static constexpr config::PointCode own = 1;
  static constexpr Address peer{2, 142};
  static constexpr size_t links = 3;
  static constexpr size_t server_link = 2;

  SignallingPoint() {
    spdlog::set_level(spdlog::level::off);
    stack_.bind(peer.subsystem, *this);
    stack_.watch(peer);
    stack_.start();
    for (size_t link = 0; link < links; ++link) sctp_->established(link, 2);
  }

  /// In a buffer of its exact size.
  void hear(size_t link, wire::Bytes message) {
    sctp_->received(link, wire::Octets(message.begin(), message.end()));
  }
  void connect() {
    if (const ConnectionId id = stack_.connect(peer.subsystem, peer, wire::Octets(200)))
      open_.insert(id);
  }
  void pass(dataplane::Duration time) { timers_.advance(timers_.now() + time); }
  void set_full(bool is_full) { is_full_ = is_full; }
  /// The reference of the connection that it has last made or confirmed.
  [[nodiscard]] wire::sccp::Reference reference() const { return reference_; }

  void require_that_nothing_leaks() {
    for (size_t link = 0; link < links; ++link) sctp_->lost(link, "the end");
    for (int slice = 0; slice < 100 && timers_.next_deadline(); ++slice)
      pass(std::chrono::hours(1));
    require(open_.empty() && stack_.status().connections == 0, "connections end with the links");
    require(!timers_.next_deadline(), "no timer is left");
  }

 private:
  static config::Sigtran settings() {
    using Mode = config::SigtranLink::Mode;
    return {.point_code = own,
            .links = {{.mode = Mode::stp, .registers = true},
                      {.mode = Mode::client, .point_codes = {2}, .routing_context = 7},
                      {.mode = Mode::server}}};
  }
  static dataplane::Counters& counters() {
    static dataplane::Counters all;
    return all;
  }

  void start(controlplane::sigtran::SctpUser& user) override { sctp_ = &user; }
  void abort(size_t /*link*/) override {}
  bool send(size_t /*link*/, uint16_t /*stream*/, wire::Bytes bytes) override {
    using wire::sccp::Type;
    const auto message = wire::m3ua::parse(bytes);
    require(message.has_value(), "it sends sound M3UA");
    if (message->kind != wire::m3ua::Kind::data) return !is_full_;
    const auto inner = wire::sccp::parse(transfer_in(*message).payload);
    require(inner.has_value(), "it sends sound SCCP");
    if (inner->type == Type::cr || inner->type == Type::cc) reference_ = inner->source;
    return !is_full_;
  }

  dataplane::Drop receive(const Address& from, wire::Bytes message) override {
    stack_.send(peer.subsystem, from, message);
    return dataplane::Drop::none;
  }
  void reachability_changed(config::PointCode /*peer*/, bool /*reachable*/) override {}
  bool accept(ConnectionId id, const Address& from) override {
    require(!open_.contains(id), "a new connection has a new id");
    if (from.subsystem == 1) return false;
    open_.insert(id);
    obey(id, from.subsystem);
    return true;
  }
  dataplane::Drop receive_on(ConnectionId id, wire::Bytes message) override {
    require(open_.contains(id), "data comes only on an open connection");
    stack_.send_on(id, message);
    obey(id, message.front());
    return dataplane::Drop::none;
  }
  void closed(ConnectionId id) override { require(open_.erase(id) == 1, "it is closed once"); }

  /// Lets the input choose what the user does inside a call from the stack.
  void obey(ConnectionId id, uint8_t order) {
    if (order != 'd' && order != 'f') return;
    open_.erase(id);
    order == 'd' ? stack_.disconnect(id) : stack_.forget(id);
  }

  controlplane::Timers timers_{dataplane::Instant()};
  controlplane::sigtran::SctpUser* sctp_ = nullptr;
  std::set<ConnectionId> open_;
  wire::sccp::Reference reference_ = 0;
  bool is_full_ = false;
  controlplane::sigtran::Stack stack_{timers_, counters(), *this, settings()};
};

}  // namespace flexgsn::test
