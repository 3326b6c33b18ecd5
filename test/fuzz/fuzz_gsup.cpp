// The stream from an HLR.
#include "fuzz/fuzz.hpp"
#include "wire/gsup/message.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexgsn::wire;
  using flexgsn::test::require;
  const auto check = [](Bytes bytes) {
    const auto message = gsup::parse(bytes);
    if (!message) return;
    const Octets written = encode(*message);
    Bytes stream = written;
    require(gsup::parse(gsup::take_frame(stream)->message)->imsi == message->imsi && stream.empty(),
            "an answer is one frame with the IMSI");
    for (const security::Vector& vector : message->vectors)
      require(!vector.autn || !vector.xres.empty(), "a quintuplet has an XRES");
  };
  Bytes stream(data, size);
  check(stream);
  while (const auto frame = gsup::take_frame(stream)) check(frame->message);
  return 0;
}
