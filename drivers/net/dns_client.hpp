// DNS look-ups on the event loop, with c-ares.
#pragma once

#include <map>

#include "drivers/loop/event_loop.hpp"
#include "wire/net/dns.hpp"

struct ares_channeldata;

namespace flexgsn::drivers {

class DnsClient {
 public:
  /// Never called from inside `look_up`.
  using Done = std::function<void(const wire::dns::Question&, wire::dns::Answer)>;

  /// It asks `servers` alone. Throws Failure.
  DnsClient(EventLoop& loop, const std::vector<wire::Endpoint>& servers, Done done);
  DnsClient(const DnsClient&) = delete;
  DnsClient& operator=(const DnsClient&) = delete;
  ~DnsClient();

  void look_up(const wire::dns::Question& question);

 private:
  void watch(int socket, bool readable, bool writable);
  void process(int readable, int writable);
  void schedule();

  EventLoop& loop_;
  Done done_;
  std::vector<std::pair<wire::dns::Question, wire::dns::Answer>> answers_;
  std::map<int, std::unique_ptr<event, void (*)(event*)>> sockets_;
  Watch timer_;
  ares_channeldata* channel_ = nullptr;
};

}  // namespace flexgsn::drivers
