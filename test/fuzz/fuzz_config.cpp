// The configuration loader, and the table builder on whatever it accepts.
#include "drivers/dpdk/offline_node.hpp"
#include "fuzz/fuzz.hpp"
#include "support/node.hpp"
#include "wire/base/text.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexgsn;
  config::Loaded loaded = test::load_files({{"main.toml", std::string(data, data + size)}});
  const auto lines = loaded.diagnostics.lines();
  test::require(loaded.config || !lines.empty(), "a refusal has a reason");
  for (const std::string& line : lines)
    test::require(wire::printable(line) == line, "it is plain text");
  if (loaded.config) {
    const auto config = std::make_shared<const config::Config>(std::move(*loaded.config));
    controlplane::build_tables(drivers::offline_setup(config), std::pmr::new_delete_resource());
  }
  return 0;
}
