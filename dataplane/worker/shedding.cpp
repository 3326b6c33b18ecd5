#include "dataplane/worker/shedding.hpp"

#include "dataplane/observe/sighting.hpp"
#include "wire/gtp/codes.hpp"

namespace flexgsn::dataplane {
namespace {

/// A later fragment does not tell what it is part of, but little else is ever that large.
bool is_sheddable(wire::Bytes frame) noexcept {
  const auto sighting = Sighting::of(frame);
  if (!sighting || sighting->is_signalling()) return false;
  return sighting->kind != Sighting::Kind::gtp_user ||
         wire::gtp::v1::Message{sighting->message[1]} == wire::gtp::v1::Message::g_pdu;
}

}  // namespace

[[gnu::flatten]] std::span<rte_mbuf*> shed_user_data(Context& context, std::span<rte_mbuf*> frames,
                                                     size_t& quota) noexcept {
  const Stopwatch::Lap lap(context.stopwatch, Stage::ip_input);
  for (const rte_mbuf* mbuf : frames) Packet::prefetch_headers(*mbuf);
  size_t kept = 0;
  for (rte_mbuf* mbuf : frames) {
    const bool is_user_data = is_sheddable(Packet::bytes_of(*mbuf));
    if (is_user_data && quota == 0) {
      const Packet gone(mbuf);
      continue;
    }
    quota -= size_t{is_user_data};
    frames[kept++] = mbuf;
  }
  context.counters.count(Drop::user_data_shed, frames.size() - kept);
  return frames.first(kept);
}

}  // namespace flexgsn::dataplane
