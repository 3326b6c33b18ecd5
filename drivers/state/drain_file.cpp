#include "drivers/state/drain_file.hpp"

#include <nlohmann/json.hpp>

namespace flexgsn::drivers {
namespace {

using controlplane::DrainRecord;
using controlplane::WallTime;

constexpr StateFile drain_file{"drain.json", 2,
                               "delete it, and then drain or resume the member again"};
constexpr uint64_t largest_in_drain = uint64_t{1} << 40;

}  // namespace

DrainRecord read_drain(const StateFolder& folder) {
  DrainRecord record;
  folder.read(drain_file, [&](const nlohmann::json& document) {
    const auto time = [&](const char* key) {
      return WallTime(std::chrono::seconds(stored_number(document.at(key), largest_in_drain)));
    };
    const auto& names = DrainRecord::state_names;
    const auto* state = std::ranges::find(names, document.at("state").get<std::string>());
    controlplane::DrainPlan& plan = record.plan;
    plan.rate = static_cast<uint32_t>(stored_number(document.at("rate"), plan.highest_rate));
    if (state == names.end() || plan.rate == 0) throw std::range_error("not a drain");
    record.state = static_cast<DrainRecord::State>(state - names.begin());
    plan.start = time("start");
    read_if_there(document, "seconds", plan.deadline, largest_in_drain);
    read_if_there(document, "count", plan.count, largest_in_drain);
    read_if_there(document, "percent", plan.percent, 100);
    read_if_there(document, "target_nri", plan.target_nri, (1U << wire::max_nri_length) - 1);
    if (document.contains("paused")) record.paused = time("paused");
    record.began = time("began");
    record.deadline = time("deadline");
    record.ended = time("ended");
    record.total = stored_number(document.at("total"), largest_in_drain);
    const bool is_first_version = document.at("version") == 1;
    plan.force = !is_first_version && document.at("force").get<bool>();
    record.has_halted = !is_first_version && document.at("halted").get<bool>();
    for (const auto& [name, field] : controlplane::tally_fields) {
      if (!is_first_version || field != &controlplane::DrainTally::moved_without_contexts)
        record.tally.*field = stored_number(document.at(name), largest_in_drain);
    }
    record.pdp_contexts = stored_number(document.at("pdp_contexts"), largest_in_drain);
    record.note = document.at("note").get<std::string>();
  });
  return record;
}

void write_drain(const StateFolder& folder, const DrainRecord& record) {
  const auto since_epoch = [](WallTime time) { return time.time_since_epoch().count(); };
  const controlplane::DrainPlan& plan = record.plan;
  nlohmann::json document{{"state", DrainRecord::state_names[wire::code(record.state)]},
                          {"rate", plan.rate},
                          {"force", plan.force},
                          {"halted", record.has_halted},
                          {"start", since_epoch(plan.start)},
                          {"began", since_epoch(record.began)},
                          {"deadline", since_epoch(record.deadline)},
                          {"ended", since_epoch(record.ended)},
                          {"total", record.total},
                          {"pdp_contexts", record.pdp_contexts},
                          {"note", record.note}};
  if (plan.deadline) document["seconds"] = plan.deadline->count();
  if (plan.count) document["count"] = *plan.count;
  if (plan.percent) document["percent"] = *plan.percent;
  if (plan.target_nri) document["target_nri"] = *plan.target_nri;
  if (record.paused) document["paused"] = since_epoch(*record.paused);
  for (const auto& [name, field] : controlplane::tally_fields) document[name] = record.tally.*field;
  folder.write(drain_file, std::move(document));
}

}  // namespace flexgsn::drivers
