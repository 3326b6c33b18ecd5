#include "dataplane/base/weighted_choice.hpp"

#include <algorithm>

namespace flexgsn::dataplane {

uint64_t WeightedChoice::seed_of(std::string_view name) noexcept {
  uint64_t seed = name.size();
  for (const char character : name) seed = wire::mix(seed + static_cast<uint8_t>(character));
  return seed;
}

WeightedChoice::WeightedChoice(std::vector<Candidate> candidates, size_t slots,
                               std::pmr::memory_resource* memory)
    : candidates_(memory), slots_(memory) {
  std::erase_if(candidates, [](const Candidate& candidate) { return candidate.weight == 0; });
  std::ranges::sort(candidates, {}, &Candidate::seed);
  candidates_.assign(candidates.begin(), candidates.end());
  if (candidates_.size() > 1 && slots != 0) fill(slots);
}

/// Each candidate walks the slots in an order of its own, and takes the next free one whenever it
/// has saved up as much as the heaviest gets in a round.
void WeightedChoice::fill(size_t slots) {
  struct Walk {
    size_t at;
    size_t step;
    uint32_t saved = 0;
  };
  std::vector<Walk> walks;
  for (const Candidate& candidate : candidates_) {
    walks.push_back({candidate.seed % slots, wire::mix(candidate.seed) % (slots - 1) + 1});
  }
  const uint32_t heaviest = std::ranges::max(candidates_, {}, &Candidate::weight).weight;
  std::vector<uint8_t> taken(slots);
  slots_.resize(slots);
  for (size_t turn = 0, filled = 0; filled < slots; turn = (turn + 1) % walks.size()) {
    Walk& walk = walks[turn];
    walk.saved += candidates_[turn].weight;
    if (walk.saved < heaviest) continue;
    walk.saved -= heaviest;
    while (taken[walk.at] != 0) {
      walk.at += walk.step;
      if (walk.at >= slots) walk.at -= slots;
    }
    taken[walk.at] = 1;
    slots_[walk.at] = static_cast<uint8_t>(turn);
    ++filled;
  }
}

}  // namespace flexgsn::dataplane
