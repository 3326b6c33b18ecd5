// Hands out P-TMSIs (TS 23.003 2.4, TS 23.236 4.3). docs/sgsn.md has the method.
#pragma once

#include <deque>
#include <memory>

#include "controlplane/runtime/random.hpp"
#include "controlplane/runtime/timers.hpp"
#include "controlplane/sgsn/subscriber/host_io.hpp"

namespace flexgsn::controlplane {

/// Bits 29 to 26 are all set in the slice of every NRI that is kept for offload. So no P-TMSI
/// outside it is 0xFFFFFFFF.
constexpr bool is_offload_identity(wire::Ptmsi ptmsi) noexcept {
  return ptmsi.value >= 0xFC00'0000;
}

/// A set of numbers in which the next one that is absent is found in a step for each of a few
/// levels.
class TakenSet {
 public:
  explicit TakenSet(uint32_t size);

  /// The first word from `word` on, and then from the start, that has a free number.
  [[nodiscard]] std::optional<uint32_t> next_open_word(uint32_t word) const noexcept;
  [[nodiscard]] uint64_t bits(uint32_t word) const noexcept {
    return levels_.front().words.get()[word];
  }
  void set(uint32_t number, bool taken) noexcept;

 private:
  /// Above the first, a bit says that a word of the level below is full.
  struct Level {
    std::unique_ptr<uint64_t, void (*)(void*)> words;
    size_t size;
  };

  [[nodiscard]] std::optional<uint32_t> next_clear(size_t level, uint32_t from) const noexcept;

  std::vector<Level> levels_;
};

class PtmsiEngine {
 public:
  /// The P-TMSIs of one NRI.
  using SpaceId = uint16_t;

  struct Lease {
    wire::Ptmsi ptmsi;
    uint32_t signature = 0;
    uint32_t position = 0;
    SpaceId space = 0;
    /// Paging has told the P-TMSI to all who listen.
    bool was_paged = false;
    /// An unciphered request has told them its signature.
    bool was_signed = false;

    explicit operator bool() const noexcept { return ptmsi.value != 0; }
  };

  PtmsiEngine(const Timers& timers, Random& random, HostIo& host);

  [[nodiscard]] SpaceId space(unsigned nri_length, wire::Nri nri);
  /// One of `parts` equal parts of an NRI's offload slice, of which no two share a P-TMSI.
  [[nodiscard]] SpaceId offload_space(unsigned nri_length, wire::Nri nri, uint32_t part,
                                      uint32_t parts);
  [[nodiscard]] wire::Nri nri_of(SpaceId id) const noexcept { return spaces_[id].nri; }
  /// How many P-TMSIs of each own NRI are leased.
  [[nodiscard]] std::map<wire::Nri, size_t> leased() const;
  [[nodiscard]] size_t leased_for_offload() const;
  /// None if the space is exhausted.
  [[nodiscard]] Lease allocate(SpaceId id);
  /// Its P-TMSI is not used again before `reuse_delay` has passed.
  void release(const Lease& lease);
  /// For a signature that has travelled in the clear, and so proves nothing any more.
  void sign_anew(Lease& lease);

  Duration reuse_delay{};
  /// In the offload slice, whose P-TMSIs are few and held for seconds.
  static constexpr Duration offload_reuse_delay = std::chrono::seconds(10);

 private:
  static constexpr uint32_t no_signature = 0xFF'FFFF;

  struct Released {
    Instant at;
    uint32_t position;
  };

  struct Space {
    unsigned nri_length;
    wire::Nri nri;
    uint32_t size;
    uint32_t cursor;  ///< A word of `taken`.
    TakenSet taken;
    /// Of the offload slice; 0 parts for the space outside it.
    uint32_t part = 0;
    uint32_t parts = 0;
    size_t leased = 0;
    std::deque<Released> released;
  };

  [[nodiscard]] wire::Ptmsi ptmsi_at(const Space& space, uint32_t position) const noexcept;
  void keep_mark_ahead(const Space& space);

  const Timers& timers_;
  Random& random_;
  HostIo& host_;
  PtmsiRecord record_;
  wire::security::Aes permutation_;
  std::deque<Space> spaces_;
  std::map<std::tuple<unsigned, wire::Nri, uint32_t, uint32_t>, SpaceId> ids_;
};

}  // namespace flexgsn::controlplane
