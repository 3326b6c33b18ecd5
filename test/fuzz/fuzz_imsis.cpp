// The file of IMSIs and patterns.
#include "config/subscribers/imsi_list.hpp"
#include "controlplane/runtime/pattern_set.hpp"
#include "fuzz/fuzz.hpp"
#include "wire/base/text.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexgsn;
  config::Diagnostics diagnostics;
  const auto list = config::read_imsi_list({reinterpret_cast<const char*>(data), size},
                                           {std::make_shared<std::string>("file")}, diagnostics);
  for (const std::string& line : diagnostics.lines())
    test::require(wire::printable(line) == line, "it is plain text");
  test::require(diagnostics.error_count() + list.imsis.size() + list.patterns.size() != 0,
                "a file that names nobody is refused");
  if (list.patterns.empty()) return 0;
  // This throws unless Hyperscan takes it.
  const controlplane::PatternSet compiled({list.patterns.back()}, "pattern");
  return 0;
}
