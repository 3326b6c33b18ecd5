#include "controlplane/gn/names.hpp"

#include "wire/dns_names.hpp"

namespace flexgsn::controlplane {

std::string Names::domain_of(wire::Plmn plmn) { return dns_name(plmn) + ".gprs"; }

/// An IMSI does not show the length of its MNC, so it is taken to be that of the serving network's.
std::string Names::domain_of(const Subscriber& subscriber) {
  const std::string imsi = to_string(subscriber.imsi);
  const size_t mnc_size = to_string(subscriber.rai.plmn()).size() - std::string_view("MCC-").size();
  return domain_of(*wire::Plmn::parse(imsi.substr(0, 3), imsi.substr(3, mnc_size == 3 ? 3 : 2)));
}

Pending<Names::Addresses> Names::resolve(const std::string& name) {
  if (core_.setup.config->dns_servers.empty()) return Pending(Addresses());
  if (!entries_.contains(name)) {
    // Mobiles choose the names, so the oldest makes room, unless it is still being asked for.
    if (order_.size() == most_names) {
      if (!entries_.at(order_.front()).waiting.empty()) return Pending(Addresses());
      entries_.erase(order_.front());
      order_.pop_front();
    }
    order_.push_back(name);
  }
  Entry& entry = entries_[name];
  if (core_.now() < entry.until) {
    Addresses& all = entry.addresses;
    if (!all.empty()) std::rotate(all.begin(), all.begin() + 1, all.end());
    return Pending(entry.addresses);
  }
  Pending<Addresses> pending;
  entry.waiting.emplace_back(pending);
  if (entry.waiting.size() == 1) core_.host.look_up(name);
  return pending;
}

void Names::resolved(const std::string& name, Addresses addresses, std::chrono::seconds ttl) {
  using namespace std::chrono_literals;
  std::erase_if(addresses,
                [&](wire::IpAddress address) { return !core_.tables().sgsn.peers.find(address); });
  if (addresses.empty()) core_.count(Event::dns_failures);
  Entry& entry = entries_.at(name);
  entry.addresses = addresses;
  entry.until =
      core_.now() + (addresses.empty() ? 5s : std::clamp<std::chrono::seconds>(ttl, 1s, 1h));
  for (const auto& promise : std::exchange(entry.waiting, {})) promise.keep(addresses);
}

}  // namespace flexgsn::controlplane
