#include "drivers/state/ptmsi_file.hpp"

#include <nlohmann/json.hpp>
#include <sys/random.h>

namespace flexgsn::drivers {
namespace {

constexpr StateFile ptmsi_file{
    "ptmsis.json", 1, "restore it, or delete it, and a few P-TMSIs may be handed out again early"};

}  // namespace

wire::security::Block random_block() {
  wire::security::Block block{};
  if (getentropy(block.data(), block.size()) != 0)
    throw Failure("the kernel gives no random numbers: " + error_text(), "allow getrandom");
  return block;
}

controlplane::PtmsiRecord read_ptmsi_record(const StateFolder& folder) {
  controlplane::PtmsiRecord record{random_block()};
  folder.read(ptmsi_file, [&](const nlohmann::json& document) {
    for (size_t at = 0; at < record.key.size(); ++at)
      record.key[at] = static_cast<uint8_t>(stored_number(document.at("key").at(at), UINT8_MAX));
    for (const nlohmann::json& space : stored_list(document.at("spaces"))) {
      const auto length =
          static_cast<unsigned>(stored_number(space.at("nri_length"), wire::max_nri_length));
      const auto nri = static_cast<wire::Nri>(stored_number(space.at("nri"), (1U << length) - 1));
      record.marks[{length, nri}] =
          static_cast<uint32_t>(stored_number(space.at("mark"), UINT32_MAX));
    }
  });
  return record;
}

void write_ptmsi_record(const StateFolder& folder, const controlplane::PtmsiRecord& record) {
  nlohmann::json spaces = nlohmann::json::array();
  for (const auto& [space, mark] : record.marks)
    spaces.push_back({{"nri_length", space.first}, {"nri", space.second}, {"mark", mark}});
  folder.write(ptmsi_file, {{"key", record.key}, {"spaces", std::move(spaces)}});
}

}  // namespace flexgsn::drivers
