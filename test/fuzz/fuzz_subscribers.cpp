// The subscribers' file.
#include "config/subscribers/subscriber_file.hpp"
#include "fuzz/fuzz.hpp"
#include "wire/base/text.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexgsn;
  config::Diagnostics diagnostics;
  const auto file = config::read_subscribers({reinterpret_cast<const char*>(data), size},
                                             {std::make_shared<std::string>("file")}, diagnostics);
  for (const std::string& line : diagnostics.lines())
    test::require(wire::printable(line) == line, "it is plain text");
  for (const auto& row : file.rows) {
    test::require(row.profile < file.profiles.size(), "a row has a profile");
    test::require(diagnostics.error_count() != 0 || file.find(row.imsi) == &row, "it is found");
  }
  return 0;
}
