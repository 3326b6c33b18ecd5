// What the control thread tells a worker of one mobile. Each plan replaces the last as a whole, so
// one that had to wait can be overtaken by the next.
#pragma once

#include "dataplane/core/note.hpp"
#include "dataplane/sgsn/bucket.hpp"
#include "wire/gb/llc.hpp"
#include "wire/nas/sm.hpp"

namespace flexgsn::dataplane {

/// Where and when a mobile was last heard, in one word.
class Presence {
 public:
  Presence() = default;
  Presence(Instant heard, wire::Bvci cell) noexcept
      : word_(static_cast<uint64_t>(heard.time_since_epoch() / std::chrono::milliseconds(1)) << 16 |
              cell) {}

  [[nodiscard]] Instant heard() const noexcept {
    return Instant(std::chrono::milliseconds(word_ >> 16));
  }
  [[nodiscard]] wire::Bvci cell() const noexcept { return static_cast<wire::Bvci>(word_); }
  /// The later is the greater.
  auto operator<=>(const Presence&) const = default;

 private:
  uint64_t word_ = 0;
};

/// The low bits of a TEID are its tunnel's index. The others tell it from earlier ones there.
inline constexpr unsigned teid_index_bits = 24;
/// An RNC sends to the tunnel's TEID with the highest bit set, which no tag has.
inline constexpr uint32_t radio_teid_bit = 0x8000'0000;
inline constexpr uint32_t teid_tags = (radio_teid_bit >> teid_index_bits) - 1;
constexpr uint32_t tunnel_index(uint32_t teid) noexcept {
  return teid & ((1U << teid_index_bits) - 1);
}

struct TunnelPlan {
  enum class Mode : uint8_t {
    hold,  ///< Downlink waits.
    open,
    forward,  ///< Downlink goes to `peer`, which is the new SGSN, and there is no uplink.
    radio,    ///< Open, and downlink goes to an RNC.
  };

  uint32_t teid = 0;
  uint32_t peer_teid = 0;
  wire::IpAddress peer;  ///< Unspecified until the gateway has answered.
  uint8_t sapi = 0;
  Mode mode = Mode::hold;

  [[nodiscard]] bool has_uplink() const noexcept {
    return mode != Mode::forward && !peer.is_unspecified();
  }
};

/// An RNC's end of a RAB.
struct RadioEnd {
  wire::IpAddress address;
  uint32_t teid = 0;
};

struct MobilePlan {
  /// Another value starts LLC anew.
  uint32_t epoch = 0;
  wire::Tlli tlli;
  Presence presence;
  /// What was heard up to then does not make it READY.
  Instant forced_to_standby;
  bool suspended = false;
  bool on_iu = false;
  /// A capture is to decipher its frames.
  bool captured = false;
  wire::llc::Cipher cipher;
  std::array<uint16_t, wire::llc::user_sapis.size()> n201{};
  std::optional<FlowLimit> flow;
  /// The BSSGP IEs before the LLC frame.
  wire::ShortOctets<80> ies;

  [[nodiscard]] bool is_ready(Instant now, Duration ready_time) const noexcept {
    return presence.heard() > forced_to_standby && now < presence.heard() + ready_time;
  }
};

/// Whether a frame that comes now cannot have been on its way when the mobile was suspended.
constexpr bool outlasts_suspension(Instant now, Instant suspended) noexcept {
  return now > suspended + std::chrono::seconds(1);
}

inline constexpr size_t nsapi_count = wire::sm::last_nsapi - wire::sm::first_nsapi + 1;

struct SessionPlan {
  SessionId session = 0;
  MobilePlan mobile;
  std::array<TunnelPlan, nsapi_count> tunnels;   ///< By NSAPI; TEID 0 where there is none.
  std::array<RadioEnd, nsapi_count> radio_ends;  ///< For those whose mode is `radio`.
};
static_assert(std::is_trivially_copyable_v<SessionPlan>);

}  // namespace flexgsn::dataplane
