#include "controlplane/sgsn/gmm/either_access.hpp"

#include "controlplane/sgsn/gmm/pager.hpp"

namespace flexgsn::controlplane {

/// What has waited for it must not go out before the other access is protected.
void EitherAccess::change_access(Subscriber& subscriber) {
  of(subscriber).unbind(subscriber);
  core_.pager->end(subscriber);
  core_.subscribers.set_access(subscriber, !subscriber.on_iu);
  subscriber.presence = {core_.now(), 0};
  subscriber.gb.suspended = false;
}

void EitherAccess::bind(Subscriber& subscriber, const Origin& origin) {
  if (subscriber.on_iu != origin.on_iu) change_access(subscriber);
  of(subscriber).bind(subscriber, origin);
}

void EitherAccess::stand_by(Subscriber& subscriber) {
  if (subscriber.on_iu != subscriber.proved_on_iu) change_access(subscriber);
  of(subscriber).stand_by(subscriber);
}

/// A mobile changes between 2G and 3G cells of one routing area without a word (TS 23.060 6.13.1).
Drop EitherAccess::page(const Subscriber& subscriber, wire::Ptmsi ptmsi) {
  const Drop on_gb = gb_.page(subscriber, ptmsi);
  const Drop on_iu = iu_.page(subscriber, ptmsi);
  return on_iu == Drop::paging_unmatched ? on_gb : on_iu;
}

bool EitherAccess::page_for_msc(const Subscriber* subscriber, const CircuitPaging& paging) {
  if (subscriber != nullptr && is_ready(*subscriber))
    return of(*subscriber).page_for_msc(subscriber, paging);
  const bool on_gb = gb_.page_for_msc(subscriber, paging);
  return iu_.page_for_msc(subscriber, paging) || on_gb;
}

}  // namespace flexgsn::controlplane
