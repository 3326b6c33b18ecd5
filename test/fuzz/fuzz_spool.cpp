// A store's sealed records, and its spool.
#include "drivers/store/seal.hpp"
#include "drivers/store/spool.hpp"
#include "fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexgsn;
  using test::require;
  const wire::Bytes input(data, size);
  const drivers::StoredRecord record = drivers::unseal(7, input);
  require(record.condition != drivers::StoredRecord::Condition::whole ||
              std::ranges::equal(
                  record.value,
                  drivers::unseal(record.key, drivers::seal(record.key, record.value)).value),
          "what is whole can be sealed again");
  // The input is the log behind a sound header, which no mutation would find.
  const wire::Octets header = drivers::seal(
      0, wire::Builder().u16(0x0100).number(1, 8).number(2, 8).number(size, 8).take());
  for (const wire::Octets& file :
       {wire::Builder().bytes(input).take(),
        wire::Builder().bytes(header).bytes(header).bytes(input).take()}) {
    try {
      const drivers::Spool::Content content = drivers::Spool::parse(file);
      for (const uint32_t key : content.damaged)
        require(content.changes.contains(key), "a damaged change hides the record before it");
    } catch (const drivers::Failure&) {
      require(file.size() == size, "only a later version is refused");
    }
  }
  return 0;
}
