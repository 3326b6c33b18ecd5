// `flexgsn import-staros`.
#include <fmt/core.h>

#include "app/cli/subcommands.hpp"
#include "config/parse/limits.hpp"
#include "config/parse/text_file.hpp"
#include "config/staros/draft.hpp"
#include "drivers/failure.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {

int import_staros(const std::string& path, const std::string& plmn_text) {
  namespace staros = config::staros;
  const auto parts = wire::split(plmn_text, '-');
  const auto plmn =
      parts.size() == 2 ? wire::Plmn::parse(parts.front(), parts.back()) : std::nullopt;
  if (!plmn && !plmn_text.empty()) throw UsageError("--plmn takes MCC-MNC, such as 001-01");

  const auto place = [file = std::make_shared<const std::string>(path)](unsigned line) {
    return wire::printable(to_string(config::Origin{file, line}));
  };
  const auto text =
      config::read_text(path, config::limits::staros_bytes,
                        "cut it down to the SGSN's services and call-control profiles",
                        config::read_file, config::Strays::keep);
  if (!text)
    throw drivers::Failure(fmt::format("{}: {}", place(text.error().line), text.error().message),
                           text.error().remedy);
  const staros::Settings settings = staros::read_settings(*text);
  if (settings.commands > config::limits::staros_commands)
    throw drivers::Failure(place(0) + ": it has more than 100,000 commands about pooling",
                           "import each node's file on its own");
  if (settings.second_node_at != 0)
    throw drivers::Failure(
        place(settings.second_node_at) + ": a second node's configuration starts here",
        "import each node's file on its own");
  if (settings.commands == 0 && text->find('\0') != std::string::npos)
    throw drivers::Failure(place(0) + ": it is not text", "unpack it, or save it as plain text");
  const staros::Draft draft = draft_from(settings, plmn);
  for (const auto& [line, command, reason] : draft.remarks)
    fmt::print(stderr, "{}: {}: {}\n", place(line), wire::printable(command), reason);
  if (draft.pools.empty() && draft.members.size() == 1 && draft.peers.empty() &&
      draft.pooled_by_nsei.empty() && !draft.relay_addresses)
    throw drivers::Failure(place(0) + ": it has no pool settings that can be carried over",
                           "give the output of show configuration on an SGSN");
  fmt::print("{}", to_toml(draft));
  return EXIT_SUCCESS;
}

}  // namespace flexgsn::app
