// A node's state_dir: JSON files, each with a version, each replaced in one step.
#pragma once

#include <filesystem>
#include <functional>
#include <optional>

#include <nlohmann/json_fwd.hpp>

#include "drivers/loop/descriptor.hpp"

namespace flexgsn::drivers {

struct StateFile {
  std::string_view name;
  /// The one that it is written in. Its reader must take all earlier ones too.
  int version;
  std::string_view if_damaged;  ///< The remedy.
  /// It keeps the room for its next version, and so can be written on a full disk.
  bool has_spare = false;
};

/// All throw Failure. Threads may use different files at once.
class StateFolder {
 public:
  /// Creates the folder, and locks it for as long as the process lives.
  explicit StateFolder(std::filesystem::path folder);

  /// Does nothing if there is no such file. `take` throws a std::exception if it is damaged.
  void read(const StateFile& file, const std::function<void(const nlohmann::json&)>& take) const;
  /// Returns once it is on the disk. A crash leaves the old or the new file.
  void write(const StateFile& file, nlohmann::json document) const;
  /// By their names. It passes over those that it cannot remove.
  void remove_if(const std::function<bool(const std::string&)>& is_meant) const;

 private:
  std::filesystem::path folder_;
  Descriptor lock_;
};

/// These are for `take`, and throw unless `value` is what they ask for.
uint64_t stored_number(const nlohmann::json& value, uint64_t maximum);
const nlohmann::json& stored_list(const nlohmann::json& value);
/// None if the object lacks the key.
std::optional<uint64_t> stored_number(const nlohmann::json& object, const char* key,
                                      uint64_t maximum);

template <typename Value>
void read_if_there(const nlohmann::json& object, const char* key, std::optional<Value>& value,
                   uint64_t maximum) {
  if (const auto number = stored_number(object, key, maximum)) value = static_cast<Value>(*number);
}

}  // namespace flexgsn::drivers
