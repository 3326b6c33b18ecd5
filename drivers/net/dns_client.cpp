#include "drivers/net/dns_client.hpp"

#include <ares.h>
#include <event2/event.h>
#include <fmt/format.h>

#include "drivers/net/dns_records.hpp"

namespace flexgsn::drivers {
namespace {

wire::dns::Failure failure_of(int status) {
  using wire::dns::Failure;
  constexpr std::array definite{ARES_SUCCESS, ARES_ENODATA, ARES_ENOTFOUND, ARES_EBADNAME};
  if (status == ARES_ETIMEOUT) return Failure::silence;
  return std::ranges::count(definite, status) != 0 ? Failure::none : Failure::refusal;
}

}  // namespace

DnsClient::DnsClient(EventLoop& loop, const std::vector<wire::Endpoint>& servers, Done done)
    : loop_(loop),
      done_(std::move(done)),
      timer_(loop, [this] { process(ARES_SOCKET_BAD, ARES_SOCKET_BAD); }) {
  std::string only_dns = "b";
  ares_options options{};
  options.flags = ARES_FLAG_NOSEARCH | ARES_FLAG_NOALIASES;
  options.timeout = 1000;  // Milliseconds, and twice that for the second try.
  options.tries = 2;
  options.lookups = only_dns.data();
  options.sock_state_cb_data = this;
  options.sock_state_cb = [](void* self, ares_socket_t socket, int readable, int writable) {
    static_cast<DnsClient*>(self)->watch(socket, readable != 0, writable != 0);
  };
  std::vector<std::string> texts;
  texts.reserve(servers.size());
  for (const wire::Endpoint& server : servers) texts.push_back(to_string(server));
  int result = ares_init_options(&channel_, &options,
                                 ARES_OPT_FLAGS | ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES |
                                     ARES_OPT_LOOKUPS | ARES_OPT_SOCK_STATE_CB | ARES_OPT_DOMAINS);
  if (result == ARES_SUCCESS)
    result = ares_set_servers_ports_csv(channel_, fmt::format("{}", fmt::join(texts, ",")).c_str());
  if (result != ARES_SUCCESS)
    throw Failure(std::string("cannot set up DNS: ") + ares_strerror(result), "check [dns]");
}

DnsClient::~DnsClient() { ares_destroy(channel_); }

/// c-ares asks again over TCP for an answer that is truncated.
void DnsClient::look_up(const wire::dns::Question& question) {
  using Asked = std::pair<DnsClient*, wire::dns::Question>;
  const auto take_records = [](void* data, int status, int, unsigned char* response, int size) {
    const std::unique_ptr<Asked> asked(static_cast<Asked*>(data));
    asked->first->answers_.emplace_back(
        asked->second,
        status == ARES_SUCCESS
            ? read_dns_records(asked->second.type, {response, static_cast<size_t>(size)})
            : wire::dns::Answer{failure_of(status)});
  };
  const auto take_addresses = [](void* data, int status, int, ares_addrinfo* found) {
    const std::unique_ptr<Asked> asked(static_cast<Asked*>(data));
    wire::dns::Answer& answer =
        asked->first->answers_.emplace_back(asked->second, wire::dns::Answer{failure_of(status)})
            .second;
    for (const ares_addrinfo_node* node = found != nullptr ? found->nodes : nullptr;
         node != nullptr; node = node->ai_next) {
      answer.ttl = std::min(answer.ttl, std::chrono::seconds(node->ai_ttl));
      answer.addresses.push_back(
          node->ai_family == AF_INET
              ? wire::IpAddress::ipv4(
                    ntohl(reinterpret_cast<const sockaddr_in*>(node->ai_addr)->sin_addr.s_addr))
              : wire::IpAddress::read_ipv6(
                    reinterpret_cast<const sockaddr_in6*>(node->ai_addr)->sin6_addr.s6_addr, 0));
    }
    if (found != nullptr) ares_freeaddrinfo(found);
  };
  const ares_addrinfo_hints hints{.ai_flags = ARES_AI_NOSORT, .ai_family = AF_UNSPEC};
  constexpr int internet = 1;
  auto* asked = new Asked(this, question);
  if (question.type == wire::dns::Type::address) {
    ares_getaddrinfo(channel_, question.name.c_str(), nullptr, &hints, take_addresses, asked);
  } else {
    ares_query(channel_, question.name.c_str(), internet, wire::code(question.type), take_records,
               asked);
  }
  schedule();
}

void DnsClient::watch(int socket, bool readable, bool writable) {
  sockets_.erase(socket);
  if (!readable && !writable) return;
  const auto ready = [](evutil_socket_t number, short events, void* self) {
    auto* client = static_cast<DnsClient*>(self);
    client->loop_.guard([=] {
      client->process((events & EV_READ) != 0 ? number : ARES_SOCKET_BAD,
                      (events & EV_WRITE) != 0 ? number : ARES_SOCKET_BAD);
    });
  };
  const auto events =
      static_cast<short>(EV_PERSIST | (readable ? EV_READ : 0) | (writable ? EV_WRITE : 0));
  event_add(
      sockets_.try_emplace(socket, event_new(loop_.base(), socket, events, ready, this), event_free)
          .first->second.get(),
      nullptr);
}

void DnsClient::process(int readable, int writable) {
  ares_process_fd(channel_, readable, writable);
  for (auto& [question, answer] : std::exchange(answers_, {})) done_(question, std::move(answer));
  schedule();
}

void DnsClient::schedule() {
  timeval wait{};
  if (answers_.empty() && ares_timeout(channel_, nullptr, &wait) == nullptr) return;
  timer_.after(std::chrono::seconds(wait.tv_sec) + std::chrono::microseconds(wait.tv_usec));
}

}  // namespace flexgsn::drivers
