// Osmocom's Generic Subscriber Update Protocol, and the IPA frames that carry it over TCP.
#pragma once

#include "wire/nas/gmm.hpp"
#include "wire/nas/sm.hpp"
#include "wire/security/milenage.hpp"

namespace flexgsn::wire::gsup {

/// A message's type is its operation's, plus its role.
enum class Operation : uint8_t {
  update_location = 0x04,
  send_auth_info = 0x08,
  purge = 0x0C,
  insert_data = 0x10,
  delete_data = 0x14,
  cancel_location = 0x1C
};
enum class Role : uint8_t { request, error, result };

struct Subscription {
  std::string apn;
  sm::Qos qos;
  uint8_t retention = 0;
};

struct Message {
  Operation operation = Operation::update_location;
  Role role = Role::request;
  Imsi imsi;
  std::optional<gmm::Cause> cause;
  std::vector<security::Vector> vectors;
  std::optional<Digits> msisdn;
  std::vector<Subscription> subscriptions;
  bool subscriptions_complete = false;
  bool withdrawn = false;  ///< Rather than cancelled for an update elsewhere.
  /// For a resynchronisation.
  Octets rand;
  Octets auts;
};

/// None if it is faulty or has no IMSI.
[[nodiscard]] std::optional<Message> parse(Bytes bytes);

struct Frame {
  enum class Kind : uint8_t { other, ping, pong, identity_request, identity_ack, gsup };

  Kind kind = Kind::other;
  Bytes message;
};

/// Takes the first frame off `stream`. None, and nothing taken, if it is not yet whole.
[[nodiscard]] std::optional<Frame> take_frame(Bytes& stream) noexcept;

/// These three give whole frames. Of a message, it writes what an SGSN sends.
[[nodiscard]] Octets encode(const Message& message);
[[nodiscard]] Octets encode(Frame::Kind kind);
[[nodiscard]] Octets identity_response(std::string_view name);

}  // namespace flexgsn::wire::gsup
