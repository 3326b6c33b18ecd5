// Frames, each after an octet with its size, through a capture by IMSI.
#include "controlplane/node/capture/recording.hpp"
#include "fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexgsn;
  constexpr size_t most_frames = 4;
  controlplane::Recording recording(most_frames, wire::Imsi::parse("001010000000001"));
  dataplane::Tap::Time time;
  recording.decipherer().learn(time, {{wire::security::Gea::gea3}, wire::llc::gmm_sapi});
  for (wire::Bytes rest(data, size); !rest.empty(); time += std::chrono::seconds(7)) {
    const wire::Bytes frame = rest.subspan(1, std::min<size_t>(rest[0], rest.size() - 1));
    recording.add(time, wire::Octets(frame.begin(), frame.end()));
    rest = rest.subspan(1 + frame.size());
  }
  const auto frames = recording.finish();
  test::require(frames.size() <= most_frames &&
                    std::ranges::is_sorted(frames, {}, &controlplane::Recording::Frame::time),
                "it keeps its limit and the order");
  return 0;
}
