#include "controlplane/sgsn/subscriber/ptmsi_engine.hpp"

#include <cstdlib>

namespace flexgsn::controlplane {
namespace {

constexpr uint32_t word_bits = 64;
/// The stored mark is kept between one and two of these parts of a space ahead.
constexpr uint32_t mark_parts = 128;

}  // namespace

TakenSet::TakenSet(uint32_t size) {
  for (size_t bits = size; levels_.size() < 2 || bits > 1;) {
    const size_t words = (bits + word_bits - 1) / word_bits;
    // Pages that are never written take no memory.
    Level& level = levels_.emplace_back(
        Level{{static_cast<uint64_t*>(std::calloc(words, sizeof(uint64_t))), std::free}, words});
    if (!level.words) throw std::bad_alloc();
    if (bits % word_bits != 0) level.words.get()[words - 1] = UINT64_MAX << bits % word_bits;
    bits = words;
  }
}

std::optional<uint32_t> TakenSet::next_clear(size_t level, uint32_t from) const noexcept {
  const Level& here = levels_[level];
  std::optional<uint32_t> word = from / word_bits;
  if (*word >= here.size) return std::nullopt;
  uint64_t clear = ~here.words.get()[*word] & UINT64_MAX << from % word_bits;
  if (clear == 0) {
    word = level + 1 < levels_.size() ? next_clear(level + 1, *word + 1) : std::nullopt;
    if (!word) return std::nullopt;
    clear = ~here.words.get()[*word];
  }
  return *word * word_bits + static_cast<uint32_t>(std::countr_zero(clear));
}

std::optional<uint32_t> TakenSet::next_open_word(uint32_t word) const noexcept {
  const auto later = next_clear(1, word);
  return later ? later : next_clear(1, 0);
}

void TakenSet::set(uint32_t number, bool taken) noexcept {
  for (const Level& level : levels_) {
    uint64_t& word = level.words.get()[number / word_bits];
    const uint64_t bit = uint64_t{1} << number % word_bits;
    word = taken ? word | bit : word & ~bit;
    taken = word == UINT64_MAX;
    number /= word_bits;
  }
}

PtmsiEngine::PtmsiEngine(const Timers& timers, Random& random, HostIo& host)
    : timers_(timers),
      random_(random),
      host_(host),
      record_(host.ptmsi_record()),
      permutation_(record_.key) {}

PtmsiEngine::SpaceId PtmsiEngine::space(unsigned nri_length, wire::Nri nri) {
  const auto [entry, added] =
      ids_.try_emplace({nri_length, nri, 0, 0}, static_cast<SpaceId>(spaces_.size()));
  if (added) {
    const uint32_t size = 15U << (26 - nri_length);
    spaces_.push_back({nri_length, nri, size, record_.marks[{nri_length, nri}] % size / word_bits,
                       TakenSet(size)});
  }
  return entry->second;
}

PtmsiEngine::SpaceId PtmsiEngine::offload_space(unsigned nri_length, wire::Nri nri, uint32_t part,
                                                uint32_t parts) {
  const auto [entry, added] =
      ids_.try_emplace({nri_length, nri, part, parts}, static_cast<SpaceId>(spaces_.size()));
  if (added) {
    // The slice's last value, which may be 0xFFFFFFFF, is in no part.
    const uint32_t size = ((1U << (26 - nri_length)) - 1) / parts;
    spaces_.push_back(
        {nri_length, nri, size, random_.u32() % size / word_bits, TakenSet(size), part, parts});
  }
  return entry->second;
}

std::map<wire::Nri, size_t> PtmsiEngine::leased() const {
  std::map<wire::Nri, size_t> counts;
  for (const Space& space : spaces_) {
    if (space.parts == 0) counts[space.nri] += space.leased;
  }
  return counts;
}

size_t PtmsiEngine::leased_for_offload() const {
  size_t count = 0;
  for (const Space& space : spaces_) count += space.parts != 0 ? space.leased : 0;
  return count;
}

/// A keyed permutation: a Feistel network, applied again while it gives a value beyond the space.
wire::Ptmsi PtmsiEngine::ptmsi_at(const Space& space, uint32_t position) const noexcept {
  constexpr unsigned rounds = 8;
  const unsigned width = std::bit_width(space.size);
  do {
    for (unsigned round = 0; round < rounds; ++round) {
      const unsigned low_width = (width + round % 2) / 2;
      const uint32_t low = position & ((1U << low_width) - 1);
      wire::security::Block input{};
      wire::Writer(input).u8(round).u8(space.nri_length).u16(space.nri).u32(low);
      const uint32_t high = (position >> low_width ^ wire::load32(permutation_.encrypt(input))) &
                            ((1U << (width - low_width)) - 1);
      position = low << (width - low_width) | high;
    }
  } while (position >= space.size);
  if (space.parts != 0)
    position = (15U << (26 - space.nri_length)) + position * space.parts + space.part;
  const unsigned below = 24 - space.nri_length;
  return {wire::Ptmsi::packet_domain | position >> below << 24 | uint32_t{space.nri} << below |
          (position & ((1U << below) - 1))};
}

PtmsiEngine::Lease PtmsiEngine::allocate(SpaceId id) {
  Space& space = spaces_[id];
  const Duration delay = space.parts != 0 ? offload_reuse_delay : reuse_delay;
  // Two for each one taken, so that the queue shrinks again after a peak.
  for (int step = 0;
       step < 2 && !space.released.empty() && space.released.front().at + delay <= timers_.now();
       ++step) {
    space.taken.set(space.released.front().position, false);
    space.released.pop_front();
  }
  const auto word = space.taken.next_open_word(space.cursor);
  if (!word) return {};
  space.cursor = *word;
  ++space.leased;
  if (space.parts == 0) keep_mark_ahead(space);
  // At random inside the word, so that a second lap does not repeat the first's order.
  const wire::security::Block chance = random_.block();
  const auto start = static_cast<int>(chance[0] % word_bits);
  const uint32_t position =
      *word * word_bits +
      static_cast<uint32_t>(start + std::countr_one(std::rotr(space.taken.bits(*word), start))) %
          word_bits;
  space.taken.set(position, true);
  return {ptmsi_at(space, position), wire::load32(chance, 1) % no_signature, position, id};
}

void PtmsiEngine::sign_anew(Lease& lease) {
  lease.signature = random_.u32() % no_signature;
  lease.was_signed = false;
}

void PtmsiEngine::release(const Lease& lease) {
  if (!lease) return;
  --spaces_[lease.space].leased;
  spaces_[lease.space].released.push_back({timers_.now(), lease.position});
}

void PtmsiEngine::keep_mark_ahead(const Space& space) {
  const uint32_t step = space.size / mark_parts;
  const uint32_t reached = space.cursor * word_bits;
  uint32_t& mark = record_.marks[{space.nri_length, space.nri}];
  const uint32_t lead = (mark % space.size + space.size - reached) % space.size;
  if (lead >= step && lead <= 2 * step) return;
  mark = (reached + 2 * step) % space.size;
  host_.store(record_);
}

}  // namespace flexgsn::controlplane
