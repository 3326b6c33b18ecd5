// `flexgsn ctl`: the client of the control socket.
#include <csignal>
#include <filesystem>
#include <iostream>

#include <fmt/format.h>

#include "app/cli/shell.hpp"
#include "app/cli/subcommands.hpp"
#include "app/command/remote.hpp"
#include "app/command/render.hpp"
#include "config/load.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

struct Connection {
  std::string socket;
  Remote remote;

  /// The node reads a file itself, and has another working directory.
  Outcome ask(Words words) {
    const auto option = std::ranges::find(words, "imsi-file");
    if (words.end() - option > 1 && !option[1].empty() && !option[1].ends_with('?') &&
        !socket.starts_with(config::TlsAddress::scheme))
      option[1] = std::filesystem::absolute(option[1]).lexically_normal().string();
    return remote.ask(socket, words, std::chrono::seconds(60));
  }
};

enum class Ending : uint8_t { done, not_ready, refused };

Ending perform(Connection& node, const Words& words, bool json) {
  const Outcome outcome = node.ask(words);
  if (outcome) {
    print(*outcome, json);
    std::fflush(stdout);
    const bool is_health = words == Words{"show", "health"};
    return is_health && outcome->at("ready") == false ? Ending::not_ready : Ending::done;
  }
  for (const std::string& line : outcome.error()) fmt::print(stderr, "{}\n", wire::printable(line));
  return Ending::refused;
}

/// A whole command in one pair of quotes means the same, but a file's name may have spaces.
Words words_of(const std::vector<std::string>& arguments) {
  Words words;
  for (const std::string& argument : arguments) {
    const bool is_file = !words.empty() && words.back() == "imsi-file";
    for (std::string& word : is_file ? Words{argument} : split_words(argument))
      words.push_back(std::move(word));
  }
  return words;
}

/// Commands from a pipe or a file, one a line. The first refusal ends it.
bool perform_script(Connection& node, bool json) {
  bool succeeded = true;
  for (std::string raw; std::getline(std::cin, raw);) {
    const auto line = config::decode_text(raw + "\n");
    if (!line) throw drivers::Failure(line.error().message, line.error().remedy);
    const Words words = split_words(*line);
    if (is_exit(words)) break;
    if (words.empty() || words.front().starts_with('#')) continue;
    const Ending ending = perform(node, words, json);
    if (ending == Ending::refused) return false;
    succeeded = succeeded && ending == Ending::done;
  }
  return succeeded;
}

}  // namespace

int ctl(const std::string& socket, const config::Credentials& credentials,
        const std::vector<std::string>& words, bool json) {
  Connection node{socket, Remote(credentials)};
  std::signal(SIGPIPE, SIG_IGN);
  bool succeeded = true;
  if (!words.empty()) {
    succeeded = perform(node, words_of(words), json) == Ending::done;
  } else if (isatty(STDIN_FILENO) == 0) {
    succeeded = perform_script(node, json);
  } else {
    node.remote.demand(socket, {"show", "version"});
    run_shell([&](const Words& question) { return node.ask(question); },
              [&](const Words& command) { perform(node, command, json); });
  }
  return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}

int reload(const std::string& config_path, bool is_forced) {
  // Even from faulty files, so that the node's log and metrics have the refusal.
  return ctl(config::control_socket_in(config_path, places_as_service(config_path)), {},
             {is_forced ? "reload force" : "reload"}, false);
}

}  // namespace flexgsn::app
