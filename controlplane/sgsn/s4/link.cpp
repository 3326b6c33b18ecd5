// The steps that all procedures on S4 share.
#include "controlplane/sgsn/s4/link.hpp"

#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {

namespace v2 = wire::gtp::v2;

SgwLink::SgwLink(Sgws& sgws, Subscriber& subscriber)
    : sgws_(sgws),
      core_(sgws.core()),
      subscriber_(subscriber),
      teid_(core_.tunnels->tagged(subscriber.connections->session)) {}

Context* SgwLink::bearer(uint8_t ebi) const {
  Context* context = subscriber_.context(ebi);
  return context != nullptr && context->eps && context->state == Context::State::active ? context
                                                                                        : nullptr;
}

Context* SgwLink::bearer_with(uint32_t teid) const {
  const Context* context = core_.tunnels->find(teid).context;
  return context != nullptr && context == subscriber_.context(context->nsapi)
             ? bearer(context->nsapi)
             : nullptr;
}

Context& SgwLink::default_of(Context& context) const {
  return context.linked != 0 ? *subscriber_.context(context.linked) : context;
}

std::vector<Context*> SgwLink::default_bearers() const {
  std::vector<Context*> all = subscriber_.contexts();
  std::erase_if(all, [&](const Context* each) {
    return each->linked != 0 || bearer(each->nsapi) == nullptr;
  });
  return all;
}

std::vector<Context*> SgwLink::bearers_of(Context& default_bearer) const {
  std::vector<Context*> all{&default_bearer};
  for (Context* each : subscriber_.contexts()) {
    if (each->linked == default_bearer.nsapi && bearer(each->nsapi) != nullptr) all.push_back(each);
  }
  return all;
}

bool SgwLink::is_anchored() const {
  return std::ranges::any_of(subscriber_.connections->contexts, [](const auto& each) {
    const Context& context = each.second;
    return context.eps && context.state == Context::State::active && !context.eps->is_to_move;
  });
}

bool SgwLink::is_settled() const {
  return subscriber_.state == Subscriber::State::attached && !subscriber_.holding &&
         !subscriber_.unclaimed && !subscriber_.unannounced;
}

void SgwLink::add_sender(Draft& draft) const {
  draft.f_teid(0, v2::InterfaceType::s4_sgsn, wire::gtp::TunnelEnd::at(core_.own_s16(), teid_));
}

void SgwLink::add_user_end(Draft& draft, uint8_t instance, const Context& context) const {
  draft.f_teid(instance, v2::InterfaceType::s4_sgsn_user,
               wire::gtp::TunnelEnd::at(core_.tables().sgsn.gn, context.teid));
}

void SgwLink::add_location(Draft& draft) const {
  const auto cell = core_.access->cell_of(subscriber_);
  const wire::Rai area = cell ? cell->rai : subscriber_.rai;
  draft
      .add(v2::Ie::uli, v2::encode_uli(area, cell ? std::optional(cell->identity) : std::nullopt,
                                       subscriber_.rat()))
      .add(v2::Ie::serving_network, v2::encode_plmn(area.plmn()))
      .number(v2::Ie::rat_type, wire::code(subscriber_.rat()));
}

bool SgwLink::place(Context& context, const wire::gtp::TunnelEnd& user,
                    std::optional<uint8_t> restart_counter) {
  const auto address = core_.address_in(core_.tables().sgsn.gn, user);
  if (!address) return false;
  sgws_.peers().place(context, {sgw_, *address, sgw_teid_, user.teid}, sgws_.own_address(sgw_),
                      restart_counter);
  context.eps->is_to_move = false;
  return true;
}

/// A mobile is not told of a higher maximum rate than it has asked for.
wire::sm::Qos SgwLink::qos_for(const Context& context, const wire::BearerQos& qos,
                               wire::Rates ambr) const {
  const wire::Rates asked = to_eps(context.requested_qos).maximum;
  if (asked.up != 0) ambr.up = std::min(ambr.up, asked.up);
  if (asked.down != 0) ambr.down = std::min(ambr.down, asked.down);
  return to_release_99(qos, ambr, core_.settings().arp_bands);
}

void SgwLink::set_qos(Context& context, const wire::BearerQos& qos) {
  context.eps->qos = qos;
  context.retention = core_.settings().arp_bands.retention_of(qos.arp);
  context.qos = qos_for(context, qos, default_of(context).eps->ambr);
}

}  // namespace flexgsn::controlplane
