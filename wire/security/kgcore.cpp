#include "wire/security/kgcore.hpp"

#include <numeric>

#include "wire/security/kasumi/avx2.hpp"
#include "wire/security/kasumi/avx512.hpp"
#include "wire/security/kasumi/portable.hpp"

namespace flexgsn::wire::security {
namespace {

using kasumi::Stream;

/// One way to advance streams.
struct KasumiKernel {
  /// It is the fastest from so many streams on, even though its other lanes are idle.
  size_t fewest;
  size_t lanes;
  void (*advance)(std::span<Stream> streams, size_t fewest) noexcept;
};

template <size_t lanes>
[[gnu::flatten]] void advance_portably(std::span<Stream> streams, size_t fewest) noexcept {
  kasumi::advance<kasumi::Portable<lanes>>(streams, fewest);
}
[[FLEXGSN_AVX2, gnu::flatten]] void advance_by_avx2(std::span<Stream> streams,
                                                    size_t fewest) noexcept {
  kasumi::advance<kasumi::Planes<kasumi::Avx2, 1>>(streams, fewest);
}
template <size_t vectors>
[[FLEXGSN_AVX512, gnu::flatten]] void advance_by_avx512(std::span<Stream> streams,
                                                        size_t fewest) noexcept {
  kasumi::advance<kasumi::Planes<kasumi::Avx512, vectors>>(streams, fewest);
}

constexpr size_t most_lanes = 128;

const KasumiKernel& kernel_for(size_t streams) noexcept {
  static constexpr std::array<KasumiKernel, 4> portable{{{1, 1, advance_portably<1>},
                                                         {2, 2, advance_portably<2>},
                                                         {3, 3, advance_portably<3>},
                                                         {4, 4, advance_portably<4>}}};
  static constexpr KasumiKernel avx2{12, 32, advance_by_avx2};
  static constexpr KasumiKernel avx512{5, 64, advance_by_avx512<1>};
  static constexpr KasumiKernel avx512_twice{65, most_lanes, advance_by_avx512<2>};
  if (simd::level() == simd::Level::avx512 && streams >= avx512.fewest)
    return streams >= avx512_twice.fewest ? avx512_twice : avx512;
  if (simd::level() == simd::Level::avx2 && streams >= avx2.fewest) return avx2;
  return portable[std::min(streams, portable.size()) - 1];
}

/// Idle lanes read the streams after the last.
using StreamRoom = std::array<Stream, KgcoreJob::most + most_lanes>;

/// The streams take the lanes in their order, and one that ends makes way for the next.
void run_streams(StreamRoom& room, size_t count) noexcept {
  if (count != 0 && kernel_for(count).fewest != kernel_for(count).lanes)
    std::fill_n(&room[count], kernel_for(count).lanes, Stream{});
  for (std::span<Stream> rest(room.data(), count); !rest.empty();) {
    const KasumiKernel& kernel = kernel_for(rest.size());
    const std::span<Stream> lanes = rest.first(std::min(rest.size(), kernel.lanes));
    kernel.advance(lanes, lanes.size() < rest.size() ? lanes.size() : kernel.fewest);
    const auto last_ended = std::remove_if(lanes.rbegin(), lanes.rend(),
                                           [](const Stream& stream) { return stream.left == 0; });
    rest = rest.subspan(static_cast<size_t>(lanes.rend() - last_ended));
  }
}

}  // namespace

void encipher_blocks(std::span<const KgcoreJob> jobs, uint8_t modifier,
                     std::span<std::array<uint8_t, 8>> results) noexcept {
  Block modifiers;
  modifiers.fill(modifier);
  StreamRoom streams;
  for (size_t each = 0; each < jobs.size(); ++each) {
    results[each] = {};
    streams[each] = {.key = jobs[each].key ^ modifiers,
                     .left = kasumi::block_size,
                     .data = results[each].data()};
    store_native(streams[each].a, 0, __builtin_bswap64(jobs[each].a));
  }
  run_streams(streams, jobs.size());
}

[[gnu::noinline]] void apply_kgcore(std::span<const KgcoreJob> jobs) noexcept {
  constexpr uint8_t key_modifier = 0x55;
  std::array<std::array<uint8_t, kasumi::block_size>, KgcoreJob::most> registers;
  encipher_blocks(jobs, key_modifier, registers);

  // The longest start first, so that all lanes end at about the same time. This is a counting sort.
  constexpr size_t grain = 32;
  const auto rank = [](const KgcoreJob& job) {
    return (KgcoreJob::largest_size - job.data.size()) / grain;
  };
  std::array<uint16_t, KgcoreJob::largest_size / grain + 2> places{};
  for (const KgcoreJob& job : jobs) ++places[rank(job) + 1];
  std::partial_sum(places.begin(), places.end(), places.begin());
  StreamRoom streams;
  for (size_t each = 0; each < jobs.size(); ++each) {
    const KgcoreJob& job = jobs[each];
    streams[places[rank(job)]++] = {.key = job.key,
                                    .a = registers[each],
                                    .left = static_cast<uint32_t>(job.data.size()),
                                    .data = job.data.data()};
  }
  run_streams(streams, jobs.size());
}

}  // namespace flexgsn::wire::security
