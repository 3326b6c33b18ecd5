#include "support/node.hpp"

#include <stdexcept>

#include "app/daemon/logging.hpp"
#include "drivers/dpdk/eal.hpp"

namespace flexgsn::test {

config::Loaded load_files(const std::map<std::string, std::string>& files) {
  const auto reader = [&](const std::filesystem::path& path,
                          size_t limit) -> tl::expected<std::string, config::TextError> {
    const auto found = files.find(path.lexically_normal().string());
    if (found != files.end() && found->second.size() > limit)
      return tl::unexpected(config::TextError{.too_large = true});
    if (found != files.end()) return found->second;
    return tl::unexpected(config::TextError{0, "no such file", "add it"});
  };
  return config::load("main.toml", config::Purpose::check, reader);
}

std::shared_ptr<const config::Config> load_text(const std::string& text,
                                                std::map<std::string, std::string> other_files) {
  other_files["main.toml"] = text;
  config::Loaded loaded = load_files(other_files);
  if (loaded.config) return std::make_shared<const config::Config>(std::move(*loaded.config));
  std::string message = text;
  for (const std::string& line : loaded.diagnostics.lines()) message += "\n" + line;
  throw std::invalid_argument(message);
}

void require_eal() {
  constexpr size_t memory = size_t{96} << 20;
  // Never destroyed, since static objects of the tests may outlive it.
  static const auto* const eal = [] {
    app::configure_logging({.log_level = config::LogLevel::error});
    return new drivers::Eal(drivers::Eal::offline_arguments(memory));
  }();
  static_cast<void>(eal);
}

}  // namespace flexgsn::test
