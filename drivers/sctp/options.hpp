// The sockets API of RFC 6458, as far as the kernel and usrsctp share it. Their headers clash, so a
// file includes one of them, and then this.
#pragma once

#include "drivers/sctp/end.hpp"
#include "wire/sigtran/m3ua.hpp"

namespace flexgsn::drivers {

/// The structures have the same names in both, but not the same layout, hence internal linkage.
/// `set` takes a level, a name and a value, and says whether that has worked.
template <typename Set>
static bool set_sctp_options(const config::SigtranTimers& timers, const Set& set) {
  constexpr uint16_t streams = 17;  // One for management, and one for each link selection.
  constexpr uint32_t usual_rto_min = 300;
  const auto rto_max = static_cast<uint32_t>(timers.rto_max.count());
  const auto retransmissions = static_cast<uint16_t>(timers.retransmissions);

  sctp_initmsg init{};
  init.sinit_num_ostreams = init.sinit_max_instreams = streams;
  init.sinit_max_attempts = retransmissions;
  init.sinit_max_init_timeo = static_cast<uint16_t>(rto_max);
  sctp_rtoinfo rto{};
  rto.srto_max = rto_max;
  rto.srto_initial = rto.srto_min = std::min(rto_max, usual_rto_min);
  sctp_assocparams association{};
  association.sasoc_asocmaxrxt = retransmissions;
  sctp_paddrparams path{};
  path.spp_hbinterval = static_cast<uint32_t>(timers.heartbeat.count());
  path.spp_pathmaxrxt = retransmissions;
  path.spp_flags = SPP_HB_ENABLE;
  sctp_event changes{};
  changes.se_type = SCTP_ASSOC_CHANGE;
  changes.se_on = 1;
  const linger abort_on_close{1, 0};
  const int yes = 1;
  return set(IPPROTO_SCTP, SCTP_INITMSG, init) && set(IPPROTO_SCTP, SCTP_RTOINFO, rto) &&
         set(IPPROTO_SCTP, SCTP_ASSOCINFO, association) &&
         set(IPPROTO_SCTP, SCTP_PEER_ADDR_PARAMS, path) && set(IPPROTO_SCTP, SCTP_EVENT, changes) &&
         set(IPPROTO_SCTP, SCTP_NODELAY, yes) && set(SOL_SOCKET, SO_LINGER, abort_on_close);
}

static inline sctp_sndinfo sctp_send_info(uint16_t stream) {
  sctp_sndinfo info{};
  info.snd_sid = stream;
  info.snd_ppid = htonl(wire::m3ua::payload_protocol);
  return info;
}

/// From the result of a call that sends, and errno.
static inline SctpEnd::Sent sctp_outcome(ssize_t size) {
  if (size >= 0) return SctpEnd::Sent::done;
  return errno == EAGAIN || errno == ENOBUFS || errno == ENOMEM ? SctpEnd::Sent::later
                                                                : SctpEnd::Sent::never;
}

/// From the results of a call that receives, and errno.
static inline SctpEnd::News sctp_news(ssize_t size, int flags, wire::Bytes room) {
  using Kind = SctpEnd::News::Kind;
  if (size < 0 && (errno == EAGAIN || errno == EINTR || errno == ENOTCONN)) return {};
  if (size < 0) return {Kind::down, 0, error_text()};
  if (size == 0) return {Kind::down, 0, "the peer has shut the association down"};
  if ((flags & MSG_NOTIFICATION) == 0)
    return {(flags & MSG_EOR) != 0 ? Kind::last_part : Kind::part, static_cast<size_t>(size)};
  sctp_assoc_change change{};
  std::memcpy(&change, room.data(), sizeof change);
  if (change.sac_type != SCTP_ASSOC_CHANGE) return {Kind::other};
  switch (change.sac_state) {
    case SCTP_COMM_UP:
    case SCTP_RESTART: return {Kind::up, change.sac_outbound_streams};
    case SCTP_CANT_STR_ASSOC: return {Kind::down, 0, "the peer refuses SCTP, or does not answer"};
    case SCTP_SHUTDOWN_COMP: return {Kind::down, 0, "the peer has shut the association down"};
    default: return {Kind::down, 0, "the peer has aborted the association, or does not answer"};
  }
}

}  // namespace flexgsn::drivers
