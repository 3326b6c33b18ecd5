#include "controlplane/sgsn/hlr/embedded.hpp"

namespace flexgsn::controlplane {
namespace {

/// A sequence number is SEQ and an index, under which a card keeps one SEQ for each member
/// (TS 33.102 C.1.2, C.3.3).
constexpr unsigned index_bits = 5;
/// Half of what a card may refuse as too great a step.
constexpr uint64_t longest_step = uint64_t{1} << 27;

uint64_t clock_seq(std::chrono::system_clock::time_point now) {
  using namespace std::chrono;
  return static_cast<uint64_t>(std::max<int64_t>((now - sys_days(2026y / January / 1)) / 100ms, 1));
}

}  // namespace

Pending<Hlr::Vector> EmbeddedHlr::vector(const Subscriber& subscriber, wire::Bytes rand,
                                         wire::Bytes auts, bool /*urgent*/) {
  using wire::security::Milenage;
  const wire::Imsi imsi = subscriber.imsi;
  const config::SubscriberFile::Row* row = core_.settings().subscribers->find(imsi);
  if (row == nullptr) return Pending<Vector>(tl::unexpected(glance(imsi)->error()));
  uint64_t least = next_seq_.find(imsi.key());
  if (!auts.empty()) {
    const auto own = Milenage(row->k, row->opc, wire::load_native<wire::security::Block>(rand, 0))
                         .resynchronise(auts);
    if (own) least = (*own >> index_bits) + 1;
  }
  // A card that is far behind the clock catches up in steps that it accepts.
  uint64_t seq = clock_seq(core_.host.wall_time());
  if (least != 0) seq = std::clamp(seq, least, least + longest_step);
  next_seq_.set(imsi.key(), seq + 1);
  const uint64_t index = core_.settings().member % (1U << index_bits);
  return Pending<Vector>(
      Milenage(row->k, row->opc, core_.random.block()).vector(seq << index_bits | index));
}

/// "IMSI unknown in HLR" would make a mobile give up its circuit-switched service too.
std::optional<Hlr::Location> EmbeddedHlr::glance(wire::Imsi imsi) const {
  const auto& file = core_.settings().subscribers;
  if (!file) return Subscription{{}, anything_};
  const config::SubscriberFile::Row* row = file->find(imsi);
  if (row == nullptr) return Location(tl::unexpected(Refusal{wire::gmm::Cause::gprs_not_allowed}));
  return Subscription{row->msisdn, file->profiles[row->profile]};
}

}  // namespace flexgsn::controlplane
