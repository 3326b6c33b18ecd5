#include "controlplane/sgsn/subscriber/core.hpp"

#include <spdlog/spdlog.h>

namespace flexgsn::controlplane {

void Core::later(std::function<void()> action) {
  postponed_.push_back(std::move(action));
  if (!postponer_.running()) postponer_.start(Duration::zero());
}

bool Core::reaches(const wire::ByFamily<wire::IpAddress>& own, wire::IpAddress peer) const {
  return !own[peer.family()].is_unspecified() && peer.is_unicast() &&
         tables().sgsn.peers.find(peer) && tables().network.local(peer) == nullptr;
}

std::optional<wire::IpAddress> Core::address_in(const wire::ByFamily<wire::IpAddress>& own,
                                                const wire::gtp::TunnelEnd& end) const {
  for (const wire::Family family : wire::families) {
    if (end.has(family) && reaches(own, end.address(family))) return end.address(family);
  }
  return std::nullopt;
}

void Core::note(wire::Imsi imsi, std::string_view what, std::string_view subject,
                std::optional<unsigned> cause) {
  if (imsi != trace.imsi || imsi.empty()) return;
  if (trace.entries.size() == Trace::capacity) trace.entries.pop_front();
  trace.entries.push_back({now(), fmt::format("{} {}{}", what, subject,
                                              cause ? fmt::format(", cause {}", *cause) : "")});
  spdlog::info("IMSI {}: {}", to_string(imsi), trace.entries.back().text);
}

void Core::heard(wire::Imsi imsi, uint8_t type) {
  environment.counters.nas[type].received.add();
  const std::string_view name = wire::nas::name_of(type);
  note(imsi, "from the mobile:", name.empty() ? "an unknown message" : name);
}

void Core::said(const Subscriber& subscriber, wire::Bytes message) {
  const auto sm_type = wire::sm::type_of(message);
  const uint8_t type = sm_type ? wire::code(*sm_type) : message[1];
  const std::string_view name = wire::nas::name_of(type);
  const bool has_cause =
      message.size() > 2 && (name.ends_with("reject") || name.ends_with("status"));
  environment.counters.nas[type].sent.add();
  note(subscriber.imsi, "to the mobile:", name,
       has_cause ? std::optional<unsigned>(message[message[1] == type ? 2 : 3]) : std::nullopt);
}

Task<Procedure::Message> Core::ask(Subscriber& subscriber, Procedure& procedure,
                                   wire::Octets message, Duration patience, uint8_t type,
                                   uint8_t other_type) {
  for (unsigned attempt = 0; attempt < attempts; ++attempt) {
    send(subscriber, message);
    Procedure::Message answer = co_await procedure.answer(patience, type, other_type, message);
    if (answer) co_return answer;
  }
  count(Event::mobiles_silent);
  note(subscriber.imsi, "no answer from", "the mobile");
  co_return std::nullopt;
}

}  // namespace flexgsn::controlplane
