// The session store's file, seals and spool.
#include "drivers/store/store.hpp"

#include <fstream>
#include <random>

#include <fmt/core.h>

#include "drivers/store/spool.hpp"
#include "unit/random.hpp"

namespace flexgsn::test {
namespace {

struct ScratchFile {
  ScratchFile() { std::filesystem::remove(path); }
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile() { std::filesystem::remove(path); }

  [[nodiscard]] Octets contents() const {
    std::ifstream in(path, std::ios::binary);
    return {std::istreambuf_iterator<char>(in), {}};
  }

  std::filesystem::path path = testing::TempDir() + fmt::format("flexgsn-store-{}", getpid());
};

void flip_a_bit(std::span<uint8_t> octets) {
  octets[below(octets.size())] ^= static_cast<uint8_t>(1U << below(8));
}

RC_GTEST_PROP(EmbeddedStore, HasTheLatestOfEachKey, ()) {
  const ScratchFile file;
  std::mt19937 chance(below(1U << 30));
  std::map<uint32_t, Octets> wanted;
  for (int start = 0; start < 2; ++start) {
    const auto store = drivers::open_embedded_store(file.path, 1);
    for (int turn = 0; turn < 4; ++turn) {
      controlplane::StoreBatch batch;
      // Some keys are written once, and must outlive many turns of the log.
      for (const auto keys = turn == 0 ? 200U : 100U; batch.size() < 90;)
        batch[static_cast<uint32_t>(chance() % keys)] =
            Octets(chance() % 3 * 40, static_cast<uint8_t>(chance()));
      RC_ASSERT(store->write(batch));
      for (const auto& [key, record] : batch) wanted[key] = record;
    }
    std::erase_if(wanted, [](const auto& each) { return each.second.empty(); });
    std::map<uint32_t, Octets> found;
    store->read_all([&](const drivers::StoredRecord& record) {
      found[record.key].assign(record.value.begin(), record.value.end());
    });
    RC_ASSERT(found == wanted);
  }
}

RC_GTEST_PROP(Seal, NeverGivesAnotherRecordOrKeyAfterAFlippedBit, ()) {
  const uint32_t key = below(1U << 25);
  const Octets record = random_octets(size_t{below(3)} * below(80));
  Octets entry = big_endian(key, 4) + drivers::seal(key, record);
  flip_a_bit(entry);
  const auto found = drivers::unseal(wire::load32(entry), std::span(entry).subspan(4));
  RC_ASSERT(found.key == key);
  RC_ASSERT((found.is_damaged() || to_hex(found.value) == to_hex(record)));
  RC_ASSERT((found.is_damaged() ||
             !std::ranges::equal(std::span(entry).first(4), big_endian(key, 4)) ||
             wire::load32(entry, entry.size() - 8) != key));
}

TEST(Seal, IsFormat2) {
  // The sum is zlib's CRC-32 of the record, with the key as its initial value.
  EXPECT_EQ(to_hex(drivers::seal(0, hex("313233343536373839"))),
            "0231323334353637383900000000cbf43926");
  EXPECT_EQ(drivers::unseal(3, hex("01ff")).condition, drivers::StoredRecord::Condition::unsealed);
}

RC_GTEST_PROP(Spool, GivesTheLatestChangesBackOrSaysWhichItCannot, ()) {
  const ScratchFile file;
  controlplane::StoreBatch all;
  const drivers::Spool::Basis basis{1 + below(99), below(99), below(2) == 0};
  for (unsigned run = 0; run < 2; ++run) {
    drivers::Spool spool(file.path, 0);
    run == 0 ? spool.start(basis, {}) : spool.rebase(basis);
    controlplane::StoreBatch changes;
    while (changes.size() < 3) changes[below(6)] = random_octets(size_t{below(2)} * 20);
    for (const auto& [key, record] : changes) all[key] = record;
    spool.add(changes, all);
  }
  Octets octets = file.contents();
  const auto whole = drivers::Spool::parse(octets);
  RC_ASSERT((whole.changes == all && whole.basis == basis && !whole.is_incomplete));

  flip_a_bit(octets);
  const auto harmed = drivers::Spool::parse(octets);
  for (const auto& [key, record] : all) {
    RC_ASSERT((harmed.is_incomplete || std::ranges::count(harmed.damaged, key) != 0 ||
               harmed.changes.at(key) == record));
  }
}

}  // namespace
}  // namespace flexgsn::test
