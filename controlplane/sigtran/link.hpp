// M3UA on one SCTP association: the procedures that bring it into service (RFC 4666 4.3, 4.4).
#pragma once

#include "controlplane/runtime/log_limit.hpp"
#include "controlplane/sigtran/stack.hpp"
#include "wire/sigtran/m3ua.hpp"

namespace flexgsn::controlplane::sigtran {

/// What the parts of a stack share.
struct Context {
  Timers& timers;
  dataplane::Counters& counters;
  SctpIo& io;
  const config::Sigtran settings;
  std::array<User*, 256> users{};  ///< By subsystem.
  LogLimit log{timers, 20};
};

class Link {
 public:
  class Owner {
   public:
    virtual ~Owner() = default;

    /// It has become active, or is so no longer.
    virtual void changed(Link& link) = 0;
    /// DATA, or news of destinations.
    virtual dataplane::Drop receive(Link& link, const wire::m3ua::Message& message) = 0;
  };

  Link(Context& context, size_t index, Owner& owner);

  void established(uint16_t streams);
  void lost(std::string_view why);
  dataplane::Drop receive(wire::Bytes bytes);

  /// False, and counted, if SCTP has no room.
  bool transfer(const wire::m3ua::Transfer& transfer);
  /// DUNA, DAVA or DAUD.
  void send_about(wire::m3ua::Kind kind, std::span<const PointCode> point_codes);

  [[nodiscard]] size_t index() const noexcept { return index_; }
  [[nodiscard]] const config::SigtranLink& settings() const noexcept { return settings_; }
  [[nodiscard]] bool is_active() const noexcept { return state_ == State::active; }
  [[nodiscard]] bool leads_to(PointCode point_code) const noexcept;
  [[nodiscard]] Status::Link status() const;

 private:
  using Error = wire::m3ua::Error;
  using Message = wire::m3ua::Message;

  /// In the order in which they are passed. In `standby` another ASP has taken over.
  enum class State : uint8_t { down, established, registering, standby, inactive, active };

  Error take(const Message& message);
  Error take_acknowledgement(wire::m3ua::Kind kind);
  Error take_request(const Message& message);
  Error activate(const Message& request);
  Error answer_registration(const Message& request);
  Error take_registration(const Message& response);
  void take_notice(wire::m3ua::Status status);
  void take_error(uint32_t error);
  [[nodiscard]] bool has_own_context(const Message& message) const;

  void enter(State state, std::string_view reason = {});
  /// Asks for the next state, at the end that connects.
  void ask();
  void explain(std::string_view reason);
  bool send(wire::m3ua::Kind kind, wire::m3ua::Draft draft = {}, uint16_t stream = 0);
  [[nodiscard]] wire::m3ua::Draft with_context() const;

  Context& context_;
  size_t index_;
  const config::SigtranLink& settings_;
  Owner& owner_;
  State state_ = State::down;
  uint16_t streams_ = 0;
  std::optional<uint32_t> routing_context_;
  unsigned unanswered_ = 0;
  std::string reason_;
  uint64_t received_ = 0;
  uint64_t sent_ = 0;
  uint64_t losses_ = 0;
  Timer t_ack_;
};

}  // namespace flexgsn::controlplane::sigtran
