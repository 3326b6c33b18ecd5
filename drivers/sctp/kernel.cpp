#include <map>

#include <netinet/in.h>
#include <netinet/sctp.h>

#include "drivers/sctp/options.hpp"

namespace flexgsn::drivers {
namespace {

/// Empty, with errno set, if that fails.
Descriptor bound_socket(const wire::Endpoint& local, const config::SigtranTimers& timers) {
  SocketAddress address(local);
  Descriptor made(
      socket(address.family(), SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_SCTP));
  const auto set = [&](int level, int name, const auto& value) {
    return setsockopt(made.get(), level, name, &value, sizeof value) == 0;
  };
  // Several links may connect from one port.
  const bool is_ready = made && set(SOL_SOCKET, SO_REUSEADDR, 1) && set_sctp_options(timers, set) &&
                        bind(made.get(), address.get(), address.size) == 0;
  return is_ready ? std::move(made) : Descriptor();
}

class KernelEnd final : public SctpEnd {
 public:
  KernelEnd(EventLoop& loop, const config::SigtranLink& link, const config::SigtranTimers& timers,
            std::function<void()> wake)
      : loop_(loop), link_(link), timers_(timers), wake_(std::move(wake)) {}

  [[nodiscard]] bool is_for(const wire::Endpoint& peer) const noexcept {
    return peer.address == link_.remote.address &&
           (link_.remote.port == 0 || peer.port == link_.remote.port);
  }

  void adopt(Descriptor socket) {
    close();
    socket_ = std::move(socket);
    readable_.emplace(loop_, socket_.get(), wake_);
  }

  int connect() override {
    Descriptor made = bound_socket(link_.local, timers_);
    SocketAddress peer(link_.remote);
    if (!made || (::connect(made.get(), peer.get(), peer.size) != 0 && errno != EINPROGRESS))
      return errno;
    adopt(std::move(made));
    return 0;
  }

  News read(wire::MutableBytes room) override {
    if (!socket_) return {};
    iovec data{room.data(), room.size()};
    msghdr header{.msg_iov = &data, .msg_iovlen = 1};
    const ssize_t size = recvmsg(socket_.get(), &header, 0);
    return sctp_news(size, header.msg_flags, room);
  }

  Sent send(uint16_t stream, wire::Bytes message) override {
    const sctp_sndinfo info = sctp_send_info(stream);
    alignas(cmsghdr) std::array<uint8_t, CMSG_SPACE(sizeof info)> control{};
    const cmsghdr head{CMSG_LEN(sizeof info), IPPROTO_SCTP, SCTP_SNDINFO};
    std::memcpy(control.data(), &head, sizeof head);
    std::memcpy(&control[CMSG_LEN(0)], &info, sizeof info);
    iovec data{const_cast<uint8_t*>(message.data()), message.size()};
    const msghdr header{.msg_iov = &data,
                        .msg_iovlen = 1,
                        .msg_control = control.data(),
                        .msg_controllen = control.size()};
    return sctp_outcome(sendmsg(socket_.get(), &header, MSG_NOSIGNAL));
  }

  void close() override {
    readable_.reset();
    socket_ = Descriptor();
  }

 private:
  EventLoop& loop_;
  const config::SigtranLink& link_;
  const config::SigtranTimers& timers_;
  std::function<void()> wake_;
  Descriptor socket_;
  std::optional<Watch> readable_;
};

/// For all links that have one local endpoint.
class KernelListener {
 public:
  KernelListener(EventLoop& loop, const config::SigtranLink& link,
                 const config::SigtranTimers& timers)
      : loop_(loop), socket_(bound_socket(link.local, timers)), rest_(loop, [this] { watch(); }) {
    if (!socket_ || listen(socket_.get(), SOMAXCONN) != 0) throw unusable_address(link);
    watch();
  }

  void add(KernelEnd& end) { ends_.push_back(&end); }

 private:
  void watch() {
    readable_.emplace(loop_, socket_.get(), [this] { accept(); });
  }

  void accept() {
    SocketAddress peer;
    Descriptor accepted(
        accept4(socket_.get(), peer.get(), &peer.size, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (!accepted) {
      // Without a descriptor to spare it stays readable, and the loop would spin.
      readable_->stop();
      return rest_.after(std::chrono::milliseconds(100));
    }
    const auto end = std::ranges::find_if(
        ends_, [&](const KernelEnd* each) { return each->is_for(peer.endpoint()); });
    if (end != ends_.end()) (*end)->adopt(std::move(accepted));
  }

  EventLoop& loop_;
  Descriptor socket_;
  std::optional<Watch> readable_;
  Watch rest_;
  std::vector<KernelEnd*> ends_;
};

class KernelSctp final : public SctpProvider {
 public:
  KernelSctp(EventLoop& loop, const config::SigtranTimers& timers) : loop_(loop), timers_(timers) {}

  std::unique_ptr<SctpEnd> open(const config::SigtranLink& link,
                                std::function<void()> wake) override {
    auto end = std::make_unique<KernelEnd>(loop_, link, timers_, std::move(wake));
    if (link.listens()) {
      listeners_.try_emplace(link.local, loop_, link, timers_).first->second.add(*end);
    } else if (!bound_socket(link.local, timers_)) {
      throw unusable_address(link);
    }
    return end;
  }

 private:
  EventLoop& loop_;
  config::SigtranTimers timers_;
  std::map<wire::Endpoint, KernelListener> listeners_;
};

}  // namespace

bool kernel_has_sctp() {
  return static_cast<bool>(Descriptor(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, IPPROTO_SCTP)));
}

std::unique_ptr<SctpProvider> kernel_sctp(EventLoop& loop, const config::SigtranTimers& timers) {
  return std::make_unique<KernelSctp>(loop, timers);
}

}  // namespace flexgsn::drivers
