#include "drivers/dpdk/telemetry.hpp"

#include <cerrno>
#include <mutex>

#include <rte_telemetry.h>
#include <rte_version.h>

namespace flexgsn::drivers {
namespace {

/// DPDK's callbacks take no pointer, and cannot be taken back.
struct TelemetrySource {
  std::mutex mutex;
  Telemetry::Ask ask;
};

TelemetrySource& telemetry_source() {
  static TelemetrySource source;
  return source;
}

Telemetry::Answer await_answer(const char* command, const char* parameter) {
  TelemetrySource& source = telemetry_source();
  std::unique_lock lock(source.mutex);
  if (!source.ask) return {};
  auto answer = source.ask(command, parameter != nullptr ? parameter : "");
  lock.unlock();
  return answer.wait_for(std::chrono::seconds(5)) == std::future_status::ready
             ? answer.get()
             : Telemetry::Answer();
}

void add_field(rte_tel_data* data, const char* name, uint64_t value) {
#if RTE_VERSION >= RTE_VERSION_NUM(23, 3, 0, 0)
  rte_tel_data_add_dict_uint(data, name, value);
#else
  rte_tel_data_add_dict_u64(data, name, value);
#endif
}

void add_field(rte_tel_data* data, const char* name, const std::string& value) {
  rte_tel_data_add_dict_string(data, name, value.c_str());
}

int answer_telemetry(const char* command, const char* parameter, rte_tel_data* data) noexcept {
  Telemetry::Answer answer;
  try {
    answer = await_answer(command, parameter);
  } catch (const std::future_error&) {
    return -ESHUTDOWN;
  }
  if (const auto* names = std::get_if<Telemetry::Names>(&answer)) {
    rte_tel_data_start_array(data, RTE_TEL_STRING_VAL);
    for (const std::string& name : *names) rte_tel_data_add_array_string(data, name.c_str());
    return 0;
  }
  const auto* fields = std::get_if<Telemetry::Fields>(&answer);
  if (fields == nullptr) return -ENOENT;
  rte_tel_data_start_dict(data);
  for (const auto& field : *fields)
    std::visit([&](const auto& value) { add_field(data, field.first.c_str(), value); },
               field.second);
  return 0;
}

}  // namespace

Telemetry::Telemetry(const std::vector<Command>& commands, Ask ask) {
  for (const Command& command : commands)
    rte_telemetry_register_cmd(command.name, answer_telemetry, command.help);
  const std::scoped_lock lock(telemetry_source().mutex);
  telemetry_source().ask = std::move(ask);
}

Telemetry::~Telemetry() {
  const std::scoped_lock lock(telemetry_source().mutex);
  telemetry_source().ask = nullptr;
}

}  // namespace flexgsn::drivers
