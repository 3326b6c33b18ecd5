#include <filesystem>

#include "app/cli/subcommands.hpp"
#include "app/command/render.hpp"
#include "app/command/statistics.hpp"
#include "drivers/dpdk/eal.hpp"
#include "drivers/dpdk/offline_node.hpp"
#include "drivers/failure.hpp"
#include "drivers/pcap/capture.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {

int replay(const std::string& config_path, const std::string& in, const std::string& out,
           bool json) {
  const auto config = load_or_report(config_path);
  if (!config) return EXIT_FAILURE;
  drivers::CaptureReader reader(in);
  std::error_code absent;
  if (std::filesystem::equivalent(in, out, absent)) {
    throw drivers::Failure("IN and OUT are the same file", "choose another OUT");
  }
  if (std::filesystem::is_regular_file(out, absent) &&
      std::filesystem::file_size(out, absent) != 0 && !drivers::is_capture(out)) {
    throw drivers::Failure(wire::quote(out) + " exists and is not a capture", "choose another OUT");
  }
  drivers::CaptureWriter writer(out);

  const drivers::Eal eal(
      drivers::Eal::offline_arguments(drivers::OfflineNode::memory_needed(*config)));
  dataplane::Instant time;
  uint64_t frames_in = 0;
  uint64_t frames_out = 0;
  drivers::OfflineNode node(config, [&](wire::Bytes frame) {
    writer.write(time, frame);
    ++frames_out;
  });
  while (const auto record = reader.next()) {
    ++frames_in;
    time = record->time;
    node.receive(reader.link_layer(), record->bytes, time);
  }
  node.finish();
  writer.finish();

  Json counters{{"frames_in", frames_in}, {"frames_out", frames_out}};
  counters.update(Statistics(node.counters()).all(node.setup()));
  print(counters, json);
  return EXIT_SUCCESS;
}

}  // namespace flexgsn::app
