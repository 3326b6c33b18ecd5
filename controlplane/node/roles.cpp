#include "controlplane/node/roles.hpp"

#include "controlplane/gb_proxy/proxy.hpp"
#include "controlplane/sgsn/sgsn.hpp"
#include "controlplane/sgw/control/gateway.hpp"
#include "controlplane/sgw/user/user_plane.hpp"

namespace flexgsn::controlplane {

Roles::Roles(const Environment& environment, const RoleState& state, Hosts hosts,
             PathSupervisor& paths, const config::Config& config) {
  if (config.gb_proxy)
    gb_proxy_ = std::make_unique<GbProxy>(environment, *state.gb, config.capacity);
  if (config.sgsn) sgsn_ = std::make_unique<Sgsn>(environment, state, *hosts.sgsn, paths, config);
  if (config.sgw_user_plane)
    user_plane_ = std::make_unique<sgwu::UserPlane>(environment, *state.passages, state.workers,
                                                    config.capacity, *hosts.gateway);
  if (config.sgw)
    gateway_ =
        std::make_unique<sgw::Gateway>(environment, *hosts.gateway, paths, user_plane_.get());
}

Roles::~Roles() = default;

void Roles::configure(const Setup& setup) {
  if (gb_proxy_) gb_proxy_->configure(setup);
  if (sgsn_) sgsn_->configure(setup);
  if (user_plane_) user_plane_->configure(*setup.config);
  if (gateway_) gateway_->configure(setup);
}

BssFront* Roles::bsses() const noexcept {
  if (gb_proxy_) return &gb_proxy_->bsses();
  return sgsn_ ? &sgsn_->gb().bsses() : nullptr;
}

std::optional<Drop> Roles::receive(const dataplane::Packet& packet) {
  const dataplane::Note note = packet.note();
  if (const auto* ns = std::get_if<dataplane::HeardNs>(&note)) {
    return (ns->from_bss ? bsses()->service() : gb_proxy_->members().service())
        .receive({ns->local, ns->remote}, packet.bytes());
  }
  if (const auto* gtp = std::get_if<dataplane::HeardGtp>(&note))
    return sgsn_->receive(*gtp, packet.bytes());
  if (const auto* heard = std::get_if<dataplane::ForGateway>(&note))
    return receive(*heard, packet.bytes());
  if (const auto* downlink = std::get_if<dataplane::HeardDownlink>(&note)) {
    user_plane_->receive(*downlink);
    return Drop::none;
  }
  if (const auto* heard = std::get_if<dataplane::HeardRestartCounter>(&note)) {
    gateway_->peers().hear_echo(heard->peer, heard->counter);
    return Drop::none;
  }
  const auto* session = std::get_if<dataplane::HeardSession>(&note);
  if (session == nullptr) return std::nullopt;
  sgsn_->receive(*session);
  return Drop::none;
}

Drop Roles::receive(const dataplane::ForGateway& heard, wire::Bytes datagram) {
  if (heard.local.port == wire::gtp::control_port)
    return gateway_->gtp().receive(heard.local, heard.remote, datagram);
  if (heard.local.port == wire::gtp::user_port)
    return user_plane_->receive_error_indication(datagram);
  PfcpEnd& end = user_plane_ && user_plane_->pfcp().owns(heard.local.address)
                     ? user_plane_->pfcp()
                     : gateway_->user_planes().pfcp();
  // Only the queue between the halves may bring what has this node's own address.
  return end.is_other_half(heard.remote.address) ? Drop::ip_bad_source
                                                 : end.receive(heard.local, heard.remote, datagram);
}

}  // namespace flexgsn::controlplane
