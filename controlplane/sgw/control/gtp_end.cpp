#include "controlplane/sgw/control/gtp_end.hpp"

namespace flexgsn::controlplane::sgw {

TunnelEnd GtpEnd::own_end(Side side, uint32_t teid) const noexcept {
  const config::Sgw& settings = *setup_.config->sgw;
  return TunnelEnd::at(config::first_by_family(side == Side::access ? settings.s11 : settings.s5),
                       teid);
}

std::optional<wire::IpAddress> GtpEnd::reach(const TunnelEnd& end, Side side,
                                             wire::Family preferred) const {
  const dataplane::Tables& tables = environment_.io.tables();
  const auto& allowed = side == Side::access ? tables.gateway.mmes : tables.gateway.pgws;
  for (const wire::Family family : {preferred, other(preferred)}) {
    const wire::IpAddress address = end.address(family);
    if (address.is_unicast() && allowed.find(address) && own_end(side, 0).has(family) &&
        tables.network.local(address) == nullptr)
      return address;
  }
  return std::nullopt;
}

void GtpEnd::add_recovery(v2::Draft& draft) const {
  draft.number(v2::Ie::recovery, setup_.restart_counters.at(setup_.config->sgw->s11.front().value));
}

void GtpEnd::ask(const Remote& to, Side side, const v2::Draft& draft, Done done) {
  request(own_address(side, to), to.peer->address, draft, {std::move(done)});
}

Pending<GtpEnd::Answer> GtpEnd::ask(const Remote& to, Side side, const v2::Draft& draft) {
  Pending<Answer> pending;
  request(own_address(side, to), to.peer->address, draft, hooks_for(pending));
  return pending;
}

void GtpEnd::ask_mme(const Remote& mme, Request& cause, const v2::Draft& draft, Done done,
                     const Carrier* carrier) {
  if (carrier != nullptr) {
    const Request& first = carrier->request;
    const uint32_t sequence = next_sequence(first.remote.address, draft.type());
    const wire::Octets both = v2::piggyback(
        carrier->response.encode(first.message.header().sequence), draft.encode(sequence));
    held_.hold(first.key, both);
    return open(draft.type(), sequence, {first.local, first.remote, both, {std::move(done)}});
  }
  const RequestPtr command = std::move(cause.command);
  const uint32_t sequence = command ? command->message.header().sequence : 0;
  if (!command || command->remote.address != mme.peer->address ||
      is_open(command->remote.address, draft.type(), sequence))
    return ask(mme, Side::access, draft, std::move(done));
  open(draft.type(), sequence,
       {command->local, command->remote, draft.encode(sequence), {std::move(done)}});
}

void GtpEnd::command(const Remote& pgw, const v2::Draft& draft, const RequestPtr& from_mme,
                     Done done) {
  const auto triggered = [from_mme](const RequestPtr& request) {
    request->command = from_mme;
    return false;
  };
  request(own_address(Side::core, pgw), pgw.peer->address, draft, {std::move(done), triggered});
}

RequestPtr GtpEnd::admit_rider(const Remote& pgw, const v2::Received& response) {
  using wire::gtp::control_port;
  auto message = v2::Received::parse(response.rider());
  if (!message) return nullptr;
  return admit({own_address(Side::core, pgw), control_port}, {pgw.peer->address, control_port},
               std::move(*message));
}

}  // namespace flexgsn::controlplane::sgw
