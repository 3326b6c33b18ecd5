#include "app/command/remote.hpp"

#include "app/command/control_protocol.hpp"
#include "drivers/net/unix_socket.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {

Outcome Remote::demand(const std::string& control, const Words& words,
                       std::chrono::seconds patience) {
  if (!control.starts_with(config::TlsAddress::scheme))
    return decode_outcome(drivers::exchange(control, encode_request(words), patience));
  const auto address = config::TlsAddress::parse(control);
  if (!address)
    throw drivers::Failure("cannot read " + wire::quote(control),
                           "write it like tls://192.0.2.11:7443");
  if (credentials_.certificate.empty())
    throw drivers::Failure(control + " needs a certificate",
                           "give a command --certificate FILE, and a node control_certificate");
  if (!tls_) tls_.emplace(credentials_);
  return decode_outcome(drivers::exchange(*address, *tls_, encode_request(words), patience));
}

Outcome Remote::ask(const std::string& control, const Words& words, std::chrono::seconds patience) {
  try {
    return demand(control, words, patience);
  } catch (const drivers::Failure& failure) {
    return refusal(failure.what());
  }
}

}  // namespace flexgsn::app
