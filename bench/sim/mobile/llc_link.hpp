// One end of a mobile's unacknowledged LLC links, for GMM and for one SAPI of user data.
#pragma once

#include "sim/mobile/nas.hpp"
#include "sim/mobile/user_data.hpp"
#include "wire/gb/llc.hpp"

namespace flexgsn::sim {

struct LlcLink {
  bool is_sgsn = false;
  wire::llc::Cipher cipher;
  uint32_t gmm_sent = 0;
  uint32_t user_sent = 0;
  uint32_t sms_sent = 0;
  wire::llc::Receiver gmm_receiver;
  wire::llc::Receiver user_receiver;
  Sndcp sndcp;

  wire::Octets frame_of(wire::Bytes message) {
    return sealed(message, wire::llc::gmm_sapi, is_sgsn, gmm_sent++,
                  wire::gmm::travels_clear(message) ? wire::llc::Cipher() : cipher);
  }

  std::vector<wire::Octets> frames_of(wire::Bytes packet) {
    std::vector<wire::Octets> frames = sndcp.segments_of(packet);
    for (wire::Octets& each : frames)
      each = sealed(each, nas::user_sapi, is_sgsn, user_sent++, cipher);
    return frames;
  }

  /// Deciphers a UI frame in place. False if it is corrupt, or has come before.
  bool open(wire::MutableBytes frame, uint8_t sapi) {
    return (sapi == wire::llc::gmm_sapi ? gmm_receiver : user_receiver).open(frame, cipher) ==
           wire::llc::Receiver::Verdict::taken;
  }
};

}  // namespace flexgsn::sim
