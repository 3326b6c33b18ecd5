#include "controlplane/sgsn/selection/names.hpp"

#include <spdlog/spdlog.h>

#include "wire/base/text.hpp"
#include "wire/net/dns_names.hpp"

namespace flexgsn::controlplane {

std::string Names::domain_of(wire::Plmn plmn) { return dns_name(plmn) + ".gprs"; }

/// An IMSI does not show the length of its MNC, so it is taken to be that of the serving network's.
wire::Plmn Names::home_of(const Subscriber& subscriber) {
  const std::string imsi = to_string(subscriber.imsi);
  const size_t mnc_size = to_string(subscriber.rai.plmn()).size() - std::string_view("MCC-").size();
  return *wire::Plmn::parse(imsi.substr(0, 3), imsi.substr(3, mnc_size == 3 ? 3 : 2));
}

Pending<Names::Answer> Names::ask(const wire::dns::Question& question) {
  using wire::dns::Failure;
  const auto nothing = [](Failure failure) {
    return Pending(std::make_shared<const wire::dns::Answer>(wire::dns::Answer{failure}));
  };
  if (core_.setup.config->dns_servers.empty()) return nothing(Failure::none);
  if (!entries_.contains(question)) {
    // Mobiles choose the names, so the oldest makes room, unless it is still being asked for.
    if (order_.size() == most_names) {
      if (!order_.front()->second.waiting.empty()) return nothing(Failure::silence);
      entries_.erase(order_.front());
      order_.pop_front();
    }
    order_.push_back(entries_.try_emplace(question).first);
  }
  Entry& entry = entries_.at(question);
  if (core_.now() < entry.until) return Pending(entry.answer);
  Pending<Answer> pending;
  entry.waiting.emplace_back(pending);
  if (entry.waiting.size() == 1) core_.host.look_up(question);
  return pending;
}

Task<Names::Resolved> Names::resolve(std::string name) {
  const wire::dns::Question question{std::move(name)};
  const Answer answer = co_await ask(question);
  Addresses addresses = answer->addresses;
  std::erase_if(addresses,
                [&](wire::IpAddress address) { return !core_.tables().sgsn.peers.find(address); });
  if (addresses.empty() && !answer->addresses.empty()) core_.count(Event::dns_failures);
  if (const auto found = entries_.find(question); found != entries_.end())
    take_in_turn(addresses, found->second.turn++);
  co_return Resolved{std::move(addresses), answer->failure};
}

void Names::resolved(const wire::dns::Question& question, wire::dns::Answer answer) {
  using namespace std::chrono_literals;
  const bool is_empty = answer.addresses.empty() && answer.pointers.empty();
  if (is_empty) core_.count(Event::dns_failures);
  if (answer.failure != wire::dns::Failure::none && log_limit_.admit()) {
    spdlog::warn("DNS {} for {}; check the servers in [dns]",
                 answer.failure == wire::dns::Failure::silence ? "does not answer" : "fails",
                 wire::quote(question.name));
  }
  Entry& entry = entries_.at(question);
  entry.until =
      core_.now() + (is_empty ? 5s : std::clamp<std::chrono::seconds>(answer.ttl, 1s, 1h));
  const Answer shared = entry.answer = std::make_shared<const wire::dns::Answer>(std::move(answer));
  for (const auto& promise : std::exchange(entry.waiting, {})) promise.keep(shared);
}

}  // namespace flexgsn::controlplane
