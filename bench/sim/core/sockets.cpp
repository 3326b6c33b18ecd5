#include "sim/core/sockets.hpp"

#include <fmt/core.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/resource.h>

namespace flexgsn::sim {
namespace {

/// Sockets are all IPv6, which carries IPv4 under its mapped addresses.
sockaddr_in6 socket_address(const wire::Endpoint& endpoint) {
  sockaddr_in6 address{.sin6_family = AF_INET6, .sin6_port = htons(endpoint.port)};
  wire::Writer(address.sin6_addr.s6_addr)
      .u64(static_cast<uint64_t>(endpoint.address.number() >> 64))
      .u64(endpoint.address.low_bits());
  return address;
}

}  // namespace

Sockets::Sockets() : poller_(epoll_create1(EPOLL_CLOEXEC)) {
  // Each station has a socket.
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
}

void Sockets::listen(const wire::Endpoint& local, Medium::Receive receive) {
  sockets_.erase(local);
  if (!receive) return;
  drivers::Descriptor opened(socket(AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const int no = 0;
  const int room = 1 << 22;
  setsockopt(opened.get(), IPPROTO_IPV6, IPV6_V6ONLY, &no, sizeof no);
  if (setsockopt(opened.get(), SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof room) != 0)
    setsockopt(opened.get(), SOL_SOCKET, SO_RCVBUF, &room, sizeof room);
  const sockaddr_in6 address = socket_address(local);
  if (!opened ||
      bind(opened.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    const std::string reason = drivers::error_text();
    throw drivers::Failure(fmt::format("cannot use {}: {}", to_string(local), reason),
                           "choose a free port on an address of this machine");
  }
  Socket& added = sockets_[local] = {local, std::move(opened), std::move(receive)};
  epoll_event readable{EPOLLIN, {&added}};
  epoll_ctl(poller_.get(), EPOLL_CTL_ADD, added.descriptor.get(), &readable);
}

void Sockets::send(const NsPath& path, Bytes datagram) {
  const sockaddr_in6 address = socket_address(path.remote);
  sendto(sockets_.at(path.local).descriptor.get(), datagram.data(), datagram.size(), 0,
         reinterpret_cast<const sockaddr*>(&address), sizeof address);
}

void Sockets::drain(Socket& socket) {
  constexpr int most = 64;
  for (int count = 0; count < most; ++count) {
    sockaddr_in6 source{};
    socklen_t size = sizeof source;
    const ssize_t length = recvfrom(socket.descriptor.get(), buffer_.data(), buffer_.size(), 0,
                                    reinterpret_cast<sockaddr*>(&source), &size);
    if (length < 0) return;
    socket.receive(
        {socket.local,
         {wire::IpAddress::read_ipv6(source.sin6_addr.s6_addr, 0), ntohs(source.sin6_port)}},
        Bytes(buffer_).first(static_cast<size_t>(length)));
  }
}

bool Sockets::wait(controlplane::Duration limit, int input) {
  std::array<pollfd, 2> sources{{{poller_.get(), POLLIN, 0}, {input, POLLIN, 0}}};
  poll(sources.data(), sources.size(),
       static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(limit).count()));
  return sources[1].revents != 0;
}

void Sockets::deliver() {
  std::array<epoll_event, 256> events{};
  const int count = epoll_wait(poller_.get(), events.data(), events.size(), 0);
  for (const epoll_event& event : std::span(events).first(static_cast<size_t>(std::max(count, 0))))
    drain(*static_cast<Socket*>(event.data.ptr));
}

}  // namespace flexgsn::sim
