// The control logic of the roles that have any.
#pragma once

#include "controlplane/gtp/supervisor.hpp"
#include "controlplane/node/tables/build.hpp"
#include "controlplane/runtime/environment.hpp"
#include "controlplane/runtime/gateway_io.hpp"
#include "controlplane/runtime/role_state.hpp"
#include "controlplane/sgsn/subscriber/host_io.hpp"

namespace flexgsn::controlplane {

class BssFront;
class GbProxy;
class Sgsn;
namespace sgw {
class Gateway;
}
namespace sgwu {
class UserPlane;
}

/// Each may be null unless the node has a role that needs it.
struct Hosts {
  HostIo* sgsn = nullptr;
  GatewayIo* gateway = nullptr;
};

class Roles {
 public:
  /// Call configure before anything else.
  Roles(const Environment& environment, const RoleState& state, Hosts hosts, PathSupervisor& paths,
        const config::Config& config);
  Roles(const Roles&) = delete;
  Roles& operator=(const Roles&) = delete;
  ~Roles();

  /// Call once the workers have been given the tables of `setup`.
  void configure(const Setup& setup);
  /// None if the packet is not for a role.
  std::optional<dataplane::Drop> receive(const dataplane::Packet& packet);

  /// Each is null unless the node has such a role.
  [[nodiscard]] GbProxy* gb_proxy() const noexcept { return gb_proxy_.get(); }
  [[nodiscard]] Sgsn* sgsn() const noexcept { return sgsn_.get(); }
  [[nodiscard]] sgw::Gateway* gateway() const noexcept { return gateway_.get(); }
  [[nodiscard]] sgwu::UserPlane* user_plane() const noexcept { return user_plane_.get(); }
  [[nodiscard]] BssFront* bsses() const noexcept;

 private:
  dataplane::Drop receive(const dataplane::ForGateway& heard, wire::Bytes datagram);

  std::unique_ptr<GbProxy> gb_proxy_;
  std::unique_ptr<Sgsn> sgsn_;
  std::unique_ptr<sgwu::UserPlane> user_plane_;
  std::unique_ptr<sgw::Gateway> gateway_;
};

}  // namespace flexgsn::controlplane
