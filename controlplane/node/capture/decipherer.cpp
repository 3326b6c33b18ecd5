#include "controlplane/node/capture/decipherer.hpp"

#include <algorithm>

namespace flexgsn::controlplane {

void Decipherer::learn(Time time, const wire::llc::Keying& keying) {
  constexpr uint32_t close = wire::llc::UiFrame::sequence_modulus / 4;
  std::vector<Known>& known = links_[{keying.sapi, keying.from_sgsn}];
  const bool says_nothing_new = !known.empty() && known.back().keying.cipher == keying.cipher &&
                                keying.count - known.back().keying.count < close;
  if (!says_nothing_new && known.size() < most_known) known.push_back({time, keying});
}

bool Decipherer::decipher(Time time, wire::MutableBytes frame) const {
  namespace llc = wire::llc;
  constexpr uint32_t modulus = llc::UiFrame::sequence_modulus;
  // A frame is seen a little before or after its keying is, by up to a round's worth of frames.
  constexpr ptrdiff_t each_side = 3;
  const auto ui = llc::parse_ui(frame);
  const auto link = ui ? links_.find({ui->sapi, ui->from_sgsn}) : links_.end();
  if (link == links_.end() || !ui->ciphered || ui->information.size() > llc::largest_n201)
    return false;
  const std::vector<Known>& known = link->second;
  const ptrdiff_t next = std::ranges::upper_bound(known, time, {}, &Known::time) - known.begin();
  for (ptrdiff_t step = 1; step <= 2 * each_side; ++step) {
    const ptrdiff_t at = step % 2 == 1 ? next - (step + 1) / 2 : next + step / 2 - 1;
    if (at < 0 || at >= std::ssize(known)) continue;
    const llc::Keying& keying = known[static_cast<size_t>(at)].keying;
    const uint32_t first = keying.count - modulus / 2;
    const uint32_t count = first + (ui->sequence - first) % modulus;
    llc::apply_cipher(frame, keying.cipher, count);
    if (llc::has_right_fcs(frame)) {
      llc::frame_ui(frame, ui->sapi, ui->from_sgsn, count, false);
      return true;
    }
    llc::apply_cipher(frame, keying.cipher, count);
  }
  return false;
}

}  // namespace flexgsn::controlplane
