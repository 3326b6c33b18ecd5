// usrsctp, without its own sockets and timer thread: each link hands it the packets of a raw
// socket.
#include <random>
#include <set>

#include <fmt/core.h>
#include <linux/filter.h>
#include <sys/un.h>
#include <usrsctp.h>

#include "drivers/loop/clock.hpp"
#include "drivers/sctp/options.hpp"

namespace flexgsn::drivers {
namespace {

using UserSocket = std::unique_ptr<struct socket, void (*)(struct socket*)>;

/// Holds a pair of endpoints against other processes of this network namespace, as the kernel's
/// SCTP would. Empty if one has it.
Descriptor claim(const wire::Endpoint& local, const wire::Endpoint& remote) {
  sockaddr_un name{.sun_family = AF_UNIX};
  fmt::format_to_n(&name.sun_path[1], sizeof name.sun_path - 1, "sctp {} {}", to_string(local),
                   to_string(remote));
  Descriptor made(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const bool is_free = bind(made.get(), reinterpret_cast<sockaddr*>(&name), sizeof name) == 0;
  return is_free ? std::move(made) : Descriptor();
}

/// Every raw socket of an address gets all its SCTP. This lets through what is for one link.
bool filter_for(int raw, uint16_t port, const wire::Endpoint& remote) {
  constexpr uint32_t ipv4_source = 12;
  constexpr uint32_t end_of_ipv6_source = 20;
  const bool is_ipv4 = remote.address.is_ipv4();
  const uint32_t source_at =
      static_cast<uint32_t>(SKF_NET_OFF) + (is_ipv4 ? ipv4_source : end_of_ipv6_source);
  std::array<sock_filter, 8> program{{
      {BPF_LD | BPF_W | BPF_ABS, 0, 0, source_at},
      {BPF_JMP | BPF_JEQ | BPF_K, 0, 5, static_cast<uint32_t>(remote.address.low_bits())},
      // The length of the IP header, which comes along only with IPv4.
      is_ipv4 ? sock_filter{BPF_LDX | BPF_B | BPF_MSH} : sock_filter{BPF_LDX | BPF_IMM},
      {BPF_LD | BPF_W | BPF_IND, 0, 0, 0},
      {BPF_ALU | BPF_AND | BPF_K, 0, 0, remote.port != 0 ? UINT32_MAX : UINT16_MAX},
      {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, uint32_t{remote.port} << 16 | port},
      {BPF_RET | BPF_K, 0, 0, UINT32_MAX},
      {BPF_RET | BPF_K, 0, 0, 0},
  }};
  const sock_fprog whole{program.size(), program.data()};
  return setsockopt(raw, SOL_SOCKET, SO_ATTACH_FILTER, &whole, sizeof whole) == 0;
}

/// To usrsctp, the address of this object is the address of both its ends.
class UserEnd final : public SctpEnd {
 public:
  UserEnd(EventLoop& loop, const config::SigtranLink& link, const config::SigtranTimers& timers,
          std::function<void()> wake)
      : link_(link),
        timers_(timers),
        wake_(std::move(wake)),
        port_(link.local.port),
        peer_({link.remote.address, 0}),
        raw_(open_raw()),
        readable_(loop, raw_.get(), [this] { take_packets(); }) {
    all().insert(this);
    usrsctp_register_address(this);
  }
  UserEnd(const UserEnd&) = delete;
  UserEnd& operator=(const UserEnd&) = delete;
  ~UserEnd() override {
    socket_.reset();
    listener_.reset();
    usrsctp_deregister_address(this);
    all().erase(this);
  }

  static int output(void* end, void* packet, size_t size, uint8_t /*tos*/,
                    uint8_t /*no_fragments*/) {
    auto* self = static_cast<UserEnd*>(end);
    // A packet that cannot be sent is as one that is lost.
    if (all().contains(self))
      sendto(self->raw_.get(), packet, size, 0, self->peer_.get(), self->peer_.size);
    return 0;
  }

  void listen() {
    listener_ = bound_socket();
    if (!listener_ || usrsctp_listen(listener_.get(), 1) != 0) throw unusable_address(link_);
  }

  void wake() const { wake_(); }

  int connect() override {
    UserSocket made = bound_socket();
    sockaddr_conn peer = address_with(link_.remote.port);
    if (!made ||
        (usrsctp_connect(made.get(), reinterpret_cast<sockaddr*>(&peer), sizeof peer) != 0 &&
         errno != EINPROGRESS))
      return errno;
    socket_ = std::move(made);
    return 0;
  }

  News read(wire::MutableBytes room) override {
    if (!socket_) return {};
    sctp_rcvinfo info{};
    socklen_t info_size = sizeof info;
    unsigned info_type = 0;
    int flags = 0;
    const ssize_t size = usrsctp_recvv(socket_.get(), room.data(), room.size(), nullptr, nullptr,
                                       &info, &info_size, &info_type, &flags);
    return sctp_news(size, flags, room);
  }

  Sent send(uint16_t stream, wire::Bytes message) override {
    sctp_sndinfo info = sctp_send_info(stream);
    return sctp_outcome(usrsctp_sendv(socket_.get(), message.data(), message.size(), nullptr, 0,
                                      &info, sizeof info, SCTP_SENDV_SNDINFO, 0));
  }

  void close() override { socket_.reset(); }

 private:
  /// usrsctp may still send for an end that is gone.
  static std::set<const UserEnd*>& all() {
    static std::set<const UserEnd*> ends;
    return ends;
  }

  /// Also chooses the port, if any will do.
  Descriptor open_raw() {
    constexpr int buffer_size = 4 << 20;
    constexpr uint16_t first_dynamic_port = 49152;
    std::random_device random;
    for (int tries = 0; tries < 100 && !claim_; ++tries) {
      if (link_.local.port == 0) port_ = static_cast<uint16_t>(first_dynamic_port | random());
      claim_ = claim({link_.local.address, port_}, link_.remote);
    }
    if (!claim_) throw unusable_address(link_);
    SocketAddress local({link_.local.address, 0});
    Descriptor raw(::socket(local.family(), SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, IPPROTO_SCTP));
    if (!raw)
      throw Failure("cannot open a raw socket for SCTP: " + error_text(),
                    R"(give the program CAP_NET_RAW, or run "modprobe sctp")");
    setsockopt(raw.get(), SOL_SOCKET, SO_RCVBUF, &buffer_size, sizeof buffer_size);
    // usrsctp is told nothing of the path's MTU, so routers must be free to fragment.
    const int fragment = IP_PMTUDISC_DONT;
    if (local.family() == AF_INET)
      setsockopt(raw.get(), IPPROTO_IP, IP_MTU_DISCOVER, &fragment, sizeof fragment);
    if (!filter_for(raw.get(), port_, link_.remote) ||
        bind(raw.get(), local.get(), local.size) != 0)
      throw unusable_address(link_);
    // What came before the filter is another link's.
    while (recv(raw.get(), nullptr, 0, 0) >= 0) {
    }
    return raw;
  }

  sockaddr_conn address_with(uint16_t port) { return {AF_CONN, htons(port), this}; }

  UserSocket bound_socket() {
    UserSocket made(
        usrsctp_socket(AF_CONN, SOCK_STREAM, IPPROTO_SCTP, nullptr, nullptr, 0, nullptr),
        usrsctp_close);
    const auto set = [&](int level, int name, const auto& value) {
      return usrsctp_setsockopt(made.get(), level, name, &value, sizeof value) == 0;
    };
    sockaddr_conn local = address_with(port_);
    if (!made || usrsctp_set_non_blocking(made.get(), 1) != 0 || !set_sctp_options(timers_, set) ||
        usrsctp_bind(made.get(), reinterpret_cast<sockaddr*>(&local), sizeof local) != 0)
      made.reset();
    return made;
  }

  void take_packets() {
    constexpr int most_at_once = 64;
    static std::array<uint8_t, size_t{UINT16_MAX} + 1> room;
    for (int count = 0; count < most_at_once; ++count) {
      SocketAddress source;
      const ssize_t size =
          recvfrom(raw_.get(), room.data(), room.size(), 0, source.get(), &source.size);
      if (size <= 0) break;
      const size_t header = source.family() == AF_INET ? (room[0] & 0x0FU) * 4U : 0;
      if (source.endpoint().address == link_.remote.address && header < static_cast<size_t>(size))
        usrsctp_conninput(this, &room[header], static_cast<size_t>(size) - header, 0);
    }
    while (struct socket* accepted =
               listener_ ? usrsctp_accept(listener_.get(), nullptr, nullptr) : nullptr) {
      socket_.reset(accepted);
      usrsctp_set_non_blocking(accepted, 1);
    }
    wake_();
  }

  const config::SigtranLink& link_;
  const config::SigtranTimers& timers_;
  std::function<void()> wake_;
  uint16_t port_;
  SocketAddress peer_;
  Descriptor claim_;
  Descriptor raw_;
  Watch readable_;
  UserSocket listener_{nullptr, usrsctp_close};
  UserSocket socket_{nullptr, usrsctp_close};
};

/// Once for the process. Gives the time at which its clock starts.
dataplane::Instant start_usrsctp() {
  usrsctp_init_nothreads(0, UserEnd::output, nullptr);
  // M3UA needs none of the extensions.
  usrsctp_sysctl_set_sctp_auto_asconf(0);
  usrsctp_sysctl_set_sctp_asconf_enable(0);
  usrsctp_sysctl_set_sctp_auth_enable(0);
  usrsctp_sysctl_set_sctp_ecn_enable(0);
  usrsctp_sysctl_set_sctp_pr_enable(0);
  usrsctp_sysctl_set_sctp_reconfig_enable(0);
  return now();
}

void advance_usrsctp() {
  static dataplane::Instant told = start_usrsctp();
  const auto elapsed = std::chrono::floor<std::chrono::milliseconds>(now() - told);
  told += elapsed;
  usrsctp_handle_timers(static_cast<uint32_t>(elapsed.count()));
}

class UserSctp final : public SctpProvider {
 public:
  UserSctp(EventLoop& loop, const config::SigtranTimers& timers)
      : loop_(loop), timers_(timers), clock_(loop, [this] { tick(); }) {
    tick();
  }

  std::unique_ptr<SctpEnd> open(const config::SigtranLink& link,
                                std::function<void()> wake) override {
    auto end = std::make_unique<UserEnd>(loop_, link, timers_, std::move(wake));
    if (link.listens()) end->listen();
    ends_.push_back(end.get());
    return end;
  }

 private:
  void tick() {
    clock_.after(std::chrono::milliseconds(20));
    advance_usrsctp();
    for (const UserEnd* end : ends_) end->wake();
  }

  EventLoop& loop_;
  config::SigtranTimers timers_;
  std::vector<const UserEnd*> ends_;
  Watch clock_;
};

}  // namespace

std::unique_ptr<SctpProvider> user_sctp(EventLoop& loop, const config::SigtranTimers& timers) {
  return std::make_unique<UserSctp>(loop, timers);
}

}  // namespace flexgsn::drivers
