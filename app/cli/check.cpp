#include <fmt/format.h>

#include "app/cli/subcommands.hpp"
#include "app/command/credentials.hpp"
#include "config/load.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

std::shared_ptr<const config::Config> load_for(config::Purpose purpose, const std::string& path,
                                               const config::Places& places = {}) {
  config::Loaded loaded = config::load(path, purpose, config::read_file, places);
  for (const std::string& line : loaded.diagnostics.lines()) fmt::print(stderr, "{}\n", line);
  if (!loaded.config) return nullptr;
  return std::make_shared<const config::Config>(std::move(*loaded.config));
}

std::string counted(size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace

std::shared_ptr<const config::Config> load_or_report(const std::string& config_path,
                                                     const config::Places& places) {
  return load_for(config::Purpose::run, config_path, places);
}

std::shared_ptr<const config::Config> load_pool_or_report(const std::string& config_path) {
  return load_for(config::Purpose::check, config_path);
}

config::Places places_as_service(const std::string& config_path) {
  const auto file = std::filesystem::absolute(config_path).lexically_normal();
  const std::string socket = fmt::format("/run/flexgsn/{}.sock", file.stem().string());
  std::error_code error;
  const bool may_run = std::filesystem::exists(socket, error) || error;
  return {file.parent_path().string().ends_with("/etc/flexgsn") && may_run ? socket : ""};
}

int check(const std::string& config_path) {
  const auto config = load_pool_or_report(config_path);
  if (!config) return EXIT_FAILURE;
  for (const std::string& warning : read_credentials(*config).warnings)
    fmt::print(stderr, "{}: warning: {}\n", wire::printable(config_path), warning);
  const auto roles = config->roles();
  const auto file = config->sgsn ? config->sgsn->subscribers : nullptr;
  fmt::print(
      "{}: ok: {}, {}, {}, {}{}\n", wire::printable(config_path),
      roles.empty() ? "no role (a file to include)" : fmt::format("{}", fmt::join(roles, " and ")),
      counted(config->interfaces.size(), "interface"), counted(config->pools.size(), "pool"),
      counted(config->members.size(), "member"),
      file ? ", " + counted(file->rows.size(), "subscriber") : "");
  return EXIT_SUCCESS;
}

}  // namespace flexgsn::app
