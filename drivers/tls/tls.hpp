// The control channel between machines: TLS 1.3, with a certificate on both sides.
#pragma once

#include <chrono>
#include <memory>

#include "config/model/model.hpp"
#include "drivers/loop/descriptor.hpp"

struct ssl_ctx_st;

namespace flexgsn::drivers {

/// Serves either end, and trusts only the authority that it is given. Throws Failure.
class TlsContext {
 public:
  explicit TlsContext(const config::Credentials& credentials);

  [[nodiscard]] ssl_ctx_st* get() const noexcept { return context_.get(); }
  /// Why a peer would refuse its own certificate, as a node's at `host` if that is given; else
  /// nothing.
  [[nodiscard]] std::optional<std::string> own_fault(bool serves,
                                                     const std::string& host = {}) const;

 private:
  std::unique_ptr<ssl_ctx_st, void (*)(ssl_ctx_st*)> context_;
};

/// The reason for one of OpenSSL's error numbers; without one, for the first of this thread's.
std::string tls_error_text(unsigned long error = 0);

/// Non-blocking. Throws Failure.
Descriptor listen_on_tcp(const wire::Endpoint& local, std::string_view setting);
/// The address of a connection's other end.
std::string peer_of(const Descriptor& connection);

/// Sends `request` to a node whose certificate names that host, and returns its line. Throws
/// Failure.
std::string exchange(const config::TlsAddress& node, const TlsContext& context,
                     std::string_view request, std::chrono::seconds timeout);

}  // namespace flexgsn::drivers
