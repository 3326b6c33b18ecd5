// One link's end of SCTP, as the kernel and usrsctp each provide it.
#pragma once

#include <netinet/in.h>

#include "config/model/sigtran.hpp"
#include "drivers/loop/event_loop.hpp"

namespace flexgsn::drivers {

/// It has one association at most. At an end that listens, a new one replaces the old.
class SctpEnd {
 public:
  struct News {
    enum class Kind : uint8_t { none, other, up, part, last_part, down };

    Kind kind = Kind::none;
    size_t count = 0;  ///< The octets of a part of a message, or the streams of what is up.
    std::string why;   ///< Of what is down.
  };
  enum class Sent : uint8_t { done, later, never };

  virtual ~SctpEnd() = default;

  /// Begins to. Gives an errno if it cannot, else 0.
  virtual int connect() = 0;
  virtual News read(wire::MutableBytes room) = 0;
  virtual Sent send(uint16_t stream, wire::Bytes message) = 0;
  /// Aborts the association, if there is one.
  virtual void close() = 0;
};

class SctpProvider {
 public:
  virtual ~SctpProvider() = default;

  /// Calls `wake`, from the loop, when there may be news. Throws Failure. The link and the provider
  /// must outlive the end.
  virtual std::unique_ptr<SctpEnd> open(const config::SigtranLink& link,
                                        std::function<void()> wake) = 0;
};

[[nodiscard]] bool kernel_has_sctp();
std::unique_ptr<SctpProvider> kernel_sctp(EventLoop& loop, const config::SigtranTimers& timers);
std::unique_ptr<SctpProvider> user_sctp(EventLoop& loop, const config::SigtranTimers& timers);

/// An endpoint in the kernel's form.
class SocketAddress {
 public:
  SocketAddress() = default;
  explicit SocketAddress(const wire::Endpoint& endpoint);

  [[nodiscard]] wire::Endpoint endpoint() const;
  [[nodiscard]] int family() const noexcept { return storage_.sin6_family; }
  [[nodiscard]] sockaddr* get() noexcept { return reinterpret_cast<sockaddr*>(&storage_); }

  socklen_t size = sizeof storage_;

 private:
  sockaddr_in6 storage_{};
};

/// For a local address that `bind` has just refused.
Failure unusable_address(const config::SigtranLink& link);

}  // namespace flexgsn::drivers
