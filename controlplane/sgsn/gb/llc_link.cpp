// A mobile's LLC link for signalling: its counts, its resets, and the claimants that share its
// TLLI.
#include "controlplane/sgsn/gb/gb_access.hpp"
#include "controlplane/sgsn/gb/mobile_ies.hpp"
#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"
#include "wire/gb/xid.hpp"

namespace flexgsn::controlplane {

namespace llc = wire::llc;

Subscriber* GbAccess::claimant_at(const Origin& origin) const {
  const auto users = aliases_.find(origin.tlli.value);
  if (users == aliases_.end()) return nullptr;
  const auto* found = std::ranges::find_if(users->second, [&](const Subscriber* user) {
    return user->is_claimant && user->presence.cell() == origin.cell;
  });
  return found != users->second.end() ? *found : nullptr;
}

Subscriber* GbAccess::claimant_awaiting(const Origin& origin) const {
  if (Subscriber* here = claimant_at(origin)) return here;
  const auto users = aliases_.find(origin.tlli.value);
  if (users == aliases_.end()) return nullptr;
  const Subscriber* other = find(origin, true);
  const Procedure* running = other != nullptr ? other->lane.current() : nullptr;
  if (running != nullptr &&
      wire::gmm::type_of(running->question()) == wire::gmm::Type::authentication_request)
    return nullptr;
  Subscriber* latest = nullptr;
  for (Subscriber* user : users->second) {
    const auto cell = cell_of(*user);
    if (user->is_claimant && cell && cell->rai == origin.area) latest = user;
  }
  return latest;
}

/// A mobile that has been elsewhere, or has tried before, would discard frames as duplicates.
Task<> GbAccess::open(Subscriber& subscriber, Procedure& procedure, Origin origin) {
  return reopen(subscriber, procedure, origin.tlli.ptmsi() || origin.sequence != 0);
}

Task<> GbAccess::reopen(Subscriber& subscriber, Procedure& procedure, bool was_away) {
  constexpr int attempts = 2;
  GbMobile& gb = subscriber.gb;
  gb.in_doubt = gb.in_doubt || was_away;
  if (!gb.in_doubt) co_return;
  subscriber.holding = true;
  restart_link(subscriber);
  for (int attempt = 0; attempt < attempts && gb.in_doubt; ++attempt) {
    send_reset(subscriber);
    co_await procedure.answer(core_.settings().timers.t200, xid_answer, xid_answer);
  }
}

void GbAccess::restart_link(Subscriber& subscriber) {
  GbMobile& gb = subscriber.gb;
  gb.iov = core_.random.u32();
  gb.sent = gb.lent = 0;
  gb.n201 = {};
  core_.tunnels->restart(subscriber);
}

void GbAccess::send_reset(Subscriber& subscriber) {
  GbMobile& gb = subscriber.gb;
  gb.receiver = {};
  send_frame(&subscriber, subscriber.presence.cell(), gb.tlli,
             encode(llc::UFrame{llc::gmm_sapi, true, llc::UFrame::Kind::xid,
                                llc::reset_parameters(gb.iov)}));
}

/// A mobile that has missed every reset could never decipher its accept. Before that message it has
/// not proved itself, and the link may be another's.
void GbAccess::send_again(Subscriber& subscriber, wire::Bytes message) {
  if (subscriber.gb.in_doubt && !wire::gmm::travels_clear(message)) {
    restart_link(subscriber);
    send_reset(subscriber);
  }
  send_now(subscriber, message);
}

/// Anybody can send such a frame, so it disturbs no link that is not in doubt already.
void GbAccess::repair_if_in_doubt(Subscriber& subscriber, const Origin& origin) {
  if (!subscriber.is_idle() || subscriber.is_unproved_on_gb() ||
      !(subscriber.gb.in_doubt || subscriber.has_key_in_doubt))
    return;
  note_contact(subscriber, origin);
  core_.mobility->repair_link(subscriber);
}

/// The subscriber may hear a claimant's frames, and would take a later one with the same count for
/// a duplicate. It may also hear none, so they move its count by less than it could lose track of.
uint32_t GbAccess::next_count(Subscriber& subscriber) const {
  Subscriber* named = subscriber.is_claimant ? core_.subscribers.find(subscriber.imsi) : nullptr;
  if (named != nullptr && subscriber.gb.sent <= named->gb.sent) {
    subscriber.gb.sent = named->gb.sent;
    if (named->gb.lent < UINT8_MAX) {
      ++named->gb.lent;
      ++named->gb.sent;
    }
  }
  return subscriber.gb.sent++;
}

wire::Octets GbAccess::next_frame(Subscriber& subscriber, wire::Bytes message) const {
  const llc::Cipher cipher =
      wire::gmm::travels_clear(message) ? llc::Cipher() : cipher_of(subscriber);
  const uint32_t count = next_count(subscriber);
  show_keying(subscriber, cipher, true, count);
  return sealed(message, llc::gmm_sapi, true, count, cipher);
}

void GbAccess::show_keying(const Subscriber& subscriber, const llc::Cipher& cipher, bool from_sgsn,
                           uint32_t count) const {
  if (cipher && core_.is_captured(subscriber))
    core_.on_keying({cipher, llc::gmm_sapi, from_sgsn, count});
}

}  // namespace flexgsn::controlplane
