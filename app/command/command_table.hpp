// The operator's commands. One table yields parsing, `?`, completion and the list of commands.
#pragma once

#include <functional>
#include <map>
#include <span>
#include <string>
#include <vector>

#include <tl/expected.hpp>

#include "app/command/json.hpp"

namespace flexgsn::app {

using Words = std::vector<std::string>;
/// A value, or the lines that say why the command was refused.
using Outcome = tl::expected<Json, std::vector<std::string>>;
using Respond = std::function<void(const Outcome&)>;
/// Makes a large value from a copy of what it needs, so that any thread may call it.
using Rendering = std::function<Json()>;

/// That, or why the command is refused.
using Prepared = tl::expected<Rendering, std::string>;

inline Outcome refusal(std::string line) { return tl::unexpected(std::vector{std::move(line)}); }

/// Stands among the words that may follow when a command is complete.
inline constexpr std::string_view end_of_command = "<cr>";

/// The value of an option among a command's arguments: empty if it takes none, and null if it was
/// not given. `parameters` is the number of those before the options.
const std::string* option_in(const Words& arguments, size_t parameters, std::string_view option);

class CommandTable {
 public:
  /// `arguments` are the words that stood for parameters, then each option and its value. It
  /// responds once, now or later.
  using Handler = std::function<void(const Words& arguments, const Respond& respond)>;

  /// A word of `syntax` in capitals is a parameter, whose values must have been defined. At
  /// its end, "[word]" and "[word PARAMETER]" are options, which may come in any order.
  void add(std::string_view syntax, std::string help, Handler handler);
  /// For a command that answers at once.
  void add(std::string_view syntax, std::string help,
           std::function<Json(const Words& arguments)> show);
  /// For a command whose answer is too large to make on the control thread.
  void add_large(std::string_view syntax, std::string help,
                 std::function<Prepared(const Words& arguments)> prepare);
  void define(std::string parameter, std::function<Words()> values);
  /// A parameter that takes any word. `?` shows it in angle brackets.
  void define_free(const std::string& parameter);

  /// If the last word ends in "?", answers with the words that may stand there, as
  /// [{"word", "help"}]. A large answer goes to `render` in place of `respond`, if it is given.
  void execute(Words words, const Respond& respond,
               const std::function<void(Rendering)>& render = nullptr) const;

  /// [{"command", "help"}].
  [[nodiscard]] Json list() const;

 private:
  struct Command {
    std::string text;
    Words syntax;
    /// Each with its parameter, or an empty one.
    std::map<std::string, std::string> options;
    std::string help;
    Handler handler;
    std::function<Prepared(const Words&)> prepare;  ///< In place of a handler.
  };
  using Commands = std::vector<const Command*>;

  using Typed = std::span<const std::string>;

  /// The tokens that may follow words which fit the command so far.
  [[nodiscard]] static Words tokens_after(const Command& command, Typed words);
  [[nodiscard]] Words arguments_of(const Command& command, Typed words) const;
  [[nodiscard]] bool takes(const std::string& token, const std::string& word) const;
  [[nodiscard]] Words values_of(const std::string& token) const;
  [[nodiscard]] Json continuations(const Commands& commands, Typed words,
                                   std::string_view start) const;
  [[nodiscard]] std::string expectation(const Commands& commands, Typed words,
                                        std::string_view typed) const;

  std::vector<Command> commands_;
  /// Null for a free one.
  std::map<std::string, std::function<Words()>> parameters_;
};

}  // namespace flexgsn::app
