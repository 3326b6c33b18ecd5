// What all parts of an SGSN's control logic share.
#pragma once

#include "controlplane/node/tables/build.hpp"
#include "controlplane/runtime/environment.hpp"
#include "controlplane/sgsn/subscriber/ports.hpp"
#include "controlplane/sgsn/subscriber/subscribers.hpp"

namespace flexgsn::controlplane {

using dataplane::Drop;
using dataplane::Event;

class GatewayFinder;
class MemberLinks;
class Mobility;
class Offload;
class Pager;
class Receipts;
class Fitness;
class Registrar;
class Sessions;
class Tunnels;

/// The last events of one IMSI. They name messages and causes, and never hold a key.
struct Trace {
  static constexpr size_t capacity = 1000;

  struct Entry {
    Instant at;
    std::string text;
  };

  wire::Imsi imsi;
  std::deque<Entry> entries;
};

struct Core {
  /// Of a request to a mobile, the first included (TS 24.008 4.7).
  static constexpr unsigned attempts = 5;

  Core(const Environment& given, HostIo& host_io)
      : environment(given),
        host(host_io),
        random(host_io.seed()),
        ptmsis(given.timers, random, host_io),
        postponer_(given.timers, [this] {
          for (const auto& action : std::exchange(postponed_, {})) action();
        }) {}

  [[nodiscard]] const config::Sgsn& settings() const noexcept { return *setup.config->sgsn; }
  [[nodiscard]] const dataplane::Tables& tables() const { return environment.io.tables(); }
  [[nodiscard]] Instant now() const noexcept { return environment.timers.now(); }
  void count(Event event) const noexcept { environment.counters.count(event); }
  /// Runs `action` as soon as what is being done now has ended.
  void later(std::function<void()> action);

  [[nodiscard]] bool is_captured(const Subscriber& subscriber) const noexcept {
    return on_keying && subscriber.imsi == captured;
  }

  /// Unspecified where it has none.
  [[nodiscard]] wire::ByFamily<wire::IpAddress> own_s16() const noexcept {
    return config::first_by_family(setup.config->self().gtp[wire::code(wire::gtp::Interface::s16)]);
  }
  /// Whether this node may and can talk to `peer`, from one of `own`.
  [[nodiscard]] bool reaches(const wire::ByFamily<wire::IpAddress>& own,
                             wire::IpAddress peer) const;
  /// One of its addresses that this node reaches.
  [[nodiscard]] std::optional<wire::IpAddress> address_in(
      const wire::ByFamily<wire::IpAddress>& own, const wire::gtp::TunnelEnd& end) const;

  /// Adds "WHAT SUBJECT" to the trace and the log, if this is the IMSI that is traced.
  void note(wire::Imsi imsi, std::string_view what, std::string_view subject,
            std::optional<unsigned> cause = std::nullopt);

  /// Counts and traces a GMM or SM message from a mobile.
  void heard(wire::Imsi imsi, uint8_t type);
  /// The same for one to a mobile.
  void said(const Subscriber& subscriber, wire::Bytes message);
  void send(Subscriber& subscriber, wire::Bytes message) {
    said(subscriber, message);
    access->send(subscriber, message);
  }
  /// Sends `message` until an answer of one of two types comes.
  Task<Procedure::Message> ask(Subscriber& subscriber, Procedure& procedure, wire::Octets message,
                               Duration patience, uint8_t type, uint8_t other_type);
  template <typename Type>
  Task<Procedure::Message> ask(Subscriber& subscriber, Procedure& procedure, wire::Octets message,
                               Duration patience, Type type) {
    return ask(subscriber, procedure, std::move(message), patience, wire::code(type),
               wire::code(type));
  }

  Environment environment;
  HostIo& host;
  Setup setup;
  Random random;
  PtmsiEngine ptmsis;
  Subscribers subscribers;
  Trace trace;
  /// The subscriber whose frames a capture deciphers, and what is told how this thread keys them.
  wire::Imsi captured;
  std::function<void(const wire::llc::Keying&)> on_keying;

  Access* access = nullptr;
  Gateway* gn = nullptr;
  /// Null unless this is an S4-SGSN.
  Gateway* s4 = nullptr;
  GatewayFinder* gateway_finder = nullptr;
  Hlr* hlr = nullptr;
  OldSgsns* old_sgsns = nullptr;
  /// Null without Gs.
  Vlrs* vlrs = nullptr;
  MemberLinks* members = nullptr;
  Mobility* mobility = nullptr;
  Offload* offload = nullptr;
  Pager* pager = nullptr;
  Receipts* receipts = nullptr;
  const Fitness* fitness = nullptr;
  Registrar* registrar = nullptr;
  Sessions* sessions = nullptr;
  Tunnels* tunnels = nullptr;

 private:
  std::vector<std::function<void()>> postponed_;
  Timer postponer_;
};

}  // namespace flexgsn::controlplane
