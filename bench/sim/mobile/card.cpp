#include "sim/mobile/card.hpp"

#include <algorithm>

#include "wire/security/gea.hpp"

namespace flexgsn::sim {

bool Card::take(wire::security::Sqn sqn) {
  constexpr unsigned indices = 32;
  auto* const same =
      std::ranges::find_if(sqns_, [&](auto each) { return each % indices == sqn % indices; });
  if (same == sqns_.end()) {
    sqns_.push_back(sqn);
    return true;
  }
  return std::exchange(*same, std::max(*same, sqn)) < sqn;
}

Card::Answer Card::answer(const CardKeys& keys, const wire::gmm::Challenge& challenge) {
  using namespace wire::security;
  if (challenge.rand.size() != sizeof(Block)) return {.accepted = true};
  const Milenage milenage(keys.k, keys.opc, wire::load_native<Block>(challenge.rand, 0));
  const bool umts = challenge.autn.size() == sizeof(Block);
  const Block autn = umts ? wire::load_native<Block>(challenge.autn, 0) : Block();
  const Sqn sqn = milenage.sqn_in(autn);
  constexpr size_t amf_at = 6;
  const Vector vector = milenage.vector(sqn, wire::load16(autn, amf_at));
  if (umts && vector.autn != autn) return {};
  if (umts && wire::load64(challenge.rand) != last_rand_ && !take(sqn))
    return {.value = milenage.auts(std::ranges::max(sqns_))};
  last_rand_ = wire::load64(challenge.rand);
  ck_ = vector.ck;
  ik_ = vector.ik;
  if (!umts) {
    // The functions c4 and c5 (TS 33.102 6.8.2.3).
    const uint32_t folded = wire::load32(vector.kc) ^ wire::load32(vector.kc, sizeof(uint32_t));
    wire::Writer(ck_).bytes(vector.kc).bytes(vector.kc);
    wire::Writer(ik_).u32(folded).bytes(vector.kc).u32(folded);
  }
  Answer answer{true, umts ? vector.xres : wire::Octets(vector.sres.begin(), vector.sres.end())};
  if (Gea{challenge.algorithm} == Gea::gea3)
    wire::Writer(answer.key).bytes(vector.kc).bytes(vector.kc);
  if (Gea{challenge.algorithm} == Gea::gea4) answer.key = kc128(vector.ck, vector.ik);
  return answer;
}

}  // namespace flexgsn::sim
