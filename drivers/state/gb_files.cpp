#include "drivers/state/gb_files.hpp"

#include <nlohmann/json.hpp>

namespace flexgsn::drivers {
namespace {

using controlplane::BssRecord;
using nlohmann::json;

constexpr StateFile drained_file{
    "drained-members.json", 1,
    "restore it, or delete it, and every member takes new mobiles again"};
constexpr StateFile links_file{"gb-links.json", 1, "it is written anew"};

template <typename Number>
Number number_at(const json& object, const char* key) {
  return static_cast<Number>(stored_number(object.at(key), std::numeric_limits<Number>::max()));
}

wire::Endpoint endpoint_at(const json& object, const char* key) {
  return wire::Endpoint::parse(object.at(key).get<std::string>()).value();
}

BssRecord read_record(const json& bss) {
  BssRecord record;
  if (!bss.at("nsei").is_null()) record.nsei = number_at<wire::Nsei>(bss, "nsei");
  const auto* dialect =
      std::ranges::find(config::dialect_names, bss.at("dialect").get<std::string>());
  record.dialect = static_cast<config::NsDialect>(dialect - config::dialect_names.begin());
  if (dialect == config::dialect_names.end() ||
      (!record.nsei && record.dialect != config::NsDialect::static_ip)) {
    throw std::range_error("no such NSE");
  }
  std::set<dataplane::NsPath> paths;
  for (const json& circuit : stored_list(bss.at("ns_vcs"))) {
    const dataplane::NsPath path{endpoint_at(circuit, "local"), endpoint_at(circuit, "remote")};
    if (!paths.insert(path).second || path.local.address.family() != path.remote.address.family())
      throw std::range_error("no such NS-VC");
    record.circuits.push_back(
        {path, number_at<uint16_t>(circuit, "nsvci"),
         number_at<uint8_t>(circuit, "signalling_weight"),
         number_at<uint8_t>(circuit, "data_weight"),
         circuit.at("blocked").get<bool>() && record.dialect == config::NsDialect::ipaccess});
  }
  for (const json& cell : stored_list(bss.at("cells"))) {
    const BssRecord::Bvc bvc{
        number_at<wire::Bvci>(cell, "bss_bvci"), number_at<wire::Bvci>(cell, "bvci"),
        wire::CellId::read(
            wire::Builder().number(number_at<uint64_t>(cell, "cell"), wire::CellId::size).take())};
    if (std::min(bvc.bss_bvci, bvc.bvci) < wire::first_cell_bvci)
      throw std::range_error("no such BVC");
    record.cells.push_back(bvc);
  }
  return record;
}

json written_record(const BssRecord& record) {
  json circuits = json::array();
  for (const controlplane::CircuitSpec& spec : record.circuits) {
    circuits.push_back({{"local", to_string(spec.path.local)},
                        {"remote", to_string(spec.path.remote)},
                        {"nsvci", spec.nsvci},
                        {"signalling_weight", spec.signalling_weight},
                        {"data_weight", spec.data_weight},
                        {"blocked", spec.starts_blocked}});
  }
  json cells = json::array();
  // As a number, since a BSS may send digits that no text can show.
  for (const BssRecord::Bvc& bvc : record.cells) {
    cells.push_back({{"bss_bvci", bvc.bss_bvci}, {"bvci", bvc.bvci}, {"cell", bvc.cell.number()}});
  }
  return {{"nsei", record.nsei ? json(*record.nsei) : json()},
          {"dialect", to_string(record.dialect)},
          {"ns_vcs", std::move(circuits)},
          {"cells", std::move(cells)}};
}

}  // namespace

std::set<std::string> read_drained_members(const StateFolder& folder) {
  std::set<std::string> names;
  folder.read(drained_file, [&](const json& document) {
    for (const json& name : stored_list(document.at("members")))
      names.insert(name.get<std::string>());
  });
  return names;
}

void write_drained_members(const StateFolder& folder, const std::set<std::string>& names) {
  folder.write(drained_file, {{"members", names}});
}

std::vector<BssRecord> read_gb_links(const StateFolder& folder) {
  std::vector<BssRecord> records;
  folder.read(links_file, [&](const json& document) {
    for (const json& bss : stored_list(document.at("bsses"))) records.push_back(read_record(bss));
  });
  return records;
}

void write_gb_links(const StateFolder& folder, const std::vector<BssRecord>& records) {
  json bsses = json::array();
  for (const BssRecord& record : records) bsses.push_back(written_record(record));
  folder.write(links_file, {{"bsses", std::move(bsses)}});
}

}  // namespace flexgsn::drivers
