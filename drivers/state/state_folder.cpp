#include "drivers/state/state_folder.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <sys/file.h>

#include "config/parse/text_file.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::drivers {

using nlohmann::json;

namespace {

/// It uses the blocks that the file has, which truncating it first would give away.
bool overwrite(const std::string& path, const std::string& text) {
  const Descriptor out(open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0640));
  return out && out.write_all(text) && ftruncate(out.get(), static_cast<off_t>(text.size())) == 0 &&
         fsync(out.get()) == 0;
}

}  // namespace

StateFolder::StateFolder(std::filesystem::path folder) : folder_(std::move(folder)) {
  std::error_code error;
  std::filesystem::create_directories(folder_, error);
  lock_ = Descriptor(open(folder_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!lock_) {
    throw Failure(
        fmt::format("cannot create the state folder {}: {}", wire::quote(folder_.string()),
                    error ? error.message() : error_text()),
        "set node.state_dir to a writable place");
  }
  // The kernel drops the lock of a killed process, so nothing stale is left to clean up.
  if (flock(lock_.get(), LOCK_EX | LOCK_NB) != 0) {
    throw Failure(
        fmt::format("another flexgsn runs with the state folder {}", wire::quote(folder_.string())),
        "stop it, or give this node its own node.state_dir");
  }
}

void StateFolder::read(const StateFile& file, const std::function<void(const json&)>& take) const {
  constexpr size_t max_size = size_t{512} << 20;
  const std::filesystem::path path = folder_ / file.name;
  const std::string name = wire::quote(path.string());
  std::error_code error;
  if (!std::filesystem::exists(path, error) && !error) return;
  const auto text = config::read_file(path, max_size);
  if (!text) throw Failure(name + ": " + text.error().message, text.error().remedy);

  int version = 0;
  try {
    const json document = json::parse(*text);
    version = static_cast<int>(stored_number(document.at("version"), INT_MAX));
    if (version >= 1 && version <= file.version) return take(document);
  } catch (const std::exception&) {
    version = 0;
  }
  if (version <= file.version) throw Failure(name + " is damaged", std::string(file.if_damaged));
  throw Failure(fmt::format("{} has format {}, from a later flexgsn", name, version),
                "run that version");
}

void StateFolder::write(const StateFile& file, json document) const {
  document["version"] = file.version;
  const std::filesystem::path path = folder_ / file.name;
  const std::string draft = path.string() + ".new";
  const std::string text = document.dump() + "\n";
  const auto take_its_place = [&] {
    if (file.has_spare &&
        renameat2(AT_FDCWD, draft.c_str(), AT_FDCWD, path.c_str(), RENAME_EXCHANGE) == 0)
      return true;
    if (rename(draft.c_str(), path.c_str()) != 0) return false;
    if (file.has_spare) overwrite(draft, text);
    return true;
  };
  if (!overwrite(draft, text) || !take_its_place() || fsync(lock_.get()) != 0) {
    const std::string reason = error_text();
    throw Failure(fmt::format("cannot write {}: {}", wire::quote(path.string()), reason),
                  "make room, or set node.state_dir to a writable place");
  }
}

void StateFolder::remove_if(const std::function<bool(const std::string&)>& is_meant) const {
  std::error_code ignored;
  for (const auto& entry : std::filesystem::directory_iterator(folder_, ignored)) {
    if (is_meant(entry.path().filename())) std::filesystem::remove(entry, ignored);
  }
}

uint64_t stored_number(const json& value, uint64_t maximum) {
  if (!value.is_number_unsigned() || value > maximum) throw std::range_error("not such a number");
  return value.get<uint64_t>();
}

std::optional<uint64_t> stored_number(const json& object, const char* key, uint64_t maximum) {
  return object.contains(key) ? std::optional(stored_number(object.at(key), maximum))
                              : std::nullopt;
}

const json& stored_list(const json& value) {
  if (!value.is_array()) throw std::range_error("not a list");
  return value;
}

}  // namespace flexgsn::drivers
