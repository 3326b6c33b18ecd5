// A StarOS configuration or log, all the way to TOML.
#include "config/parse/document.hpp"
#include "config/staros/draft.hpp"
#include "fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexgsn;
  const auto settings = config::staros::read_settings({reinterpret_cast<const char*>(data), size});
  const std::string toml = to_toml(draft_from(settings, std::nullopt));
  config::Diagnostics diagnostics;
  const auto reader = [&](const std::filesystem::path&, size_t) { return std::string(toml); };
  test::require(read_document("draft.toml", reader, diagnostics).has_value(), "the draft is TOML");
  return 0;
}
