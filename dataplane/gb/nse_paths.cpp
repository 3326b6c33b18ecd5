#include "dataplane/gb/nse_paths.hpp"

namespace flexgsn::dataplane {

NsePaths::NsePaths(std::optional<wire::Nsei> nsei, std::vector<Circuit> circuits)
    : nsei_(nsei),
      circuits_(std::move(circuits)),
      signalling_(share_by(&Circuit::signalling_weight)),
      data_(share_by(&Circuit::data_weight)) {
  if (circuits_.size() == 1 && circuits_[0].up && circuits_[0].data_weight != 0)
    sole_data_path_ = circuits_[0].path;
}

WeightedChoice NsePaths::share_by(uint8_t Circuit::*weight) const {
  constexpr size_t slots = 1021;
  const auto seed_of = [](const wire::Endpoint& end) {
    return wire::mix(end.address.hash() + end.port);
  };
  std::vector<WeightedChoice::Candidate> candidates;
  for (const Circuit& circuit : circuits_) {
    candidates.push_back({wire::mix(seed_of(circuit.path.local)) ^ seed_of(circuit.path.remote),
                          circuit.*weight, static_cast<uint16_t>(candidates.size())});
  }
  return {std::move(candidates), slots};
}

}  // namespace flexgsn::dataplane
