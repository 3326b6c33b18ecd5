#include "app/command/command_table.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "wire/base/text.hpp"

namespace flexgsn::app {

const std::string* option_in(const Words& arguments, size_t parameters, std::string_view option) {
  for (size_t at = parameters; at + 1 < arguments.size(); at += 2) {
    if (arguments[at] == option) return &arguments[at + 1];
  }
  return nullptr;
}

void CommandTable::add(std::string_view syntax, std::string help, Handler handler) {
  const size_t first_option = std::min(syntax.find(" ["), syntax.size());
  const auto tokens = wire::split(syntax.substr(0, first_option), ' ');
  Command& command = commands_.emplace_back(Command{std::string(syntax),
                                                    Words(tokens.begin(), tokens.end()),
                                                    {},
                                                    std::move(help),
                                                    std::move(handler)});
  for (const std::string_view option : wire::split(syntax.substr(first_option), ']')) {
    if (option.empty()) continue;
    const auto parts = wire::split(option.substr(2), ' ');
    command.options.emplace(parts.front(), parts.size() > 1 ? parts.back() : "");
  }
}

void CommandTable::add(std::string_view syntax, std::string help,
                       std::function<Json(const Words&)> show) {
  add(syntax, std::move(help),
      [value = std::move(show)](const Words& arguments, const Respond& respond) {
        respond(value(arguments));
      });
}

void CommandTable::add_large(std::string_view syntax, std::string help,
                             std::function<Prepared(const Words&)> prepare) {
  add(syntax, std::move(help), Handler());
  commands_.back().prepare = std::move(prepare);
}

void CommandTable::define(std::string parameter, std::function<Words()> values) {
  parameters_[std::move(parameter)] = std::move(values);
}

void CommandTable::define_free(const std::string& parameter) { parameters_[parameter] = nullptr; }

Words CommandTable::tokens_after(const Command& command, Typed words) {
  if (words.size() < command.syntax.size()) return {command.syntax[words.size()]};
  auto unused = command.options;
  for (size_t at = command.syntax.size(); at < words.size(); ++at) {
    const std::string parameter = unused.extract(words[at]).mapped();
    if (!parameter.empty() && ++at == words.size()) return {parameter};
  }
  Words tokens{std::string(end_of_command)};
  for (const auto& [option, parameter] : unused) tokens.push_back(option);
  return tokens;
}

Words CommandTable::arguments_of(const Command& command, Typed words) const {
  Words arguments;
  for (size_t at = 0; at < words.size(); ++at) {
    const bool is_option = at >= command.syntax.size();
    if (is_option || parameters_.contains(command.syntax[at])) arguments.push_back(words[at]);
    if (is_option) arguments.push_back(command.options.at(words[at]).empty() ? "" : words[++at]);
  }
  return arguments;
}

bool CommandTable::takes(const std::string& token, const std::string& word) const {
  if (token == end_of_command) return false;
  const auto parameter = parameters_.find(token);
  return (parameter != parameters_.end() && !parameter->second) ||
         std::ranges::count(values_of(token), word) != 0;
}

Words CommandTable::values_of(const std::string& token) const {
  const auto parameter = parameters_.find(token);
  if (parameter == parameters_.end()) return {token};
  return parameter->second ? parameter->second() : Words{"<" + wire::lower_case(token) + ">"};
}

void CommandTable::execute(Words words, const Respond& respond,
                           const std::function<void(Rendering)>& render) const {
  std::optional<std::string> start;
  if (!words.empty() && words.back().ends_with('?')) {
    start = words.back().substr(0, words.back().size() - 1);
    words.pop_back();
  }
  Commands matching;
  for (const Command& command : commands_) matching.push_back(&command);
  for (size_t position = 0; position < words.size(); ++position) {
    const Typed before = Typed(words).first(position);
    Commands next;
    std::ranges::copy_if(matching, std::back_inserter(next), [&](const Command* command) {
      return std::ranges::any_of(tokens_after(*command, before), [&](const std::string& token) {
        return takes(token, words[position]);
      });
    });
    if (next.empty()) {
      return respond(refusal(fmt::format("unknown word {}; {}", wire::quote(words[position]),
                                         expectation(matching, before, words[position]))));
    }
    matching = std::move(next);
  }
  if (start) return respond(continuations(matching, words, *start));

  const auto whole = std::ranges::find_if(matching, [&](const Command* command) {
    return tokens_after(*command, words).front() == end_of_command;
  });
  if (whole == matching.end())
    return respond(refusal("incomplete command; " + expectation(matching, words, "")));
  const Command& command = **whole;
  const Words arguments = arguments_of(command, words);
  if (command.handler) return command.handler(arguments, respond);
  Prepared prepared = command.prepare(arguments);
  if (!prepared) return respond(refusal(prepared.error()));
  if (render) return render(std::move(*prepared));
  respond((*prepared)());
}

Json CommandTable::continuations(const Commands& commands, Typed words,
                                 std::string_view start) const {
  std::map<std::string, Commands> by_word;
  for (const Command* command : commands) {
    for (const std::string& token : tokens_after(*command, words)) {
      for (const std::string& word : values_of(token)) {
        if (word.starts_with(start)) by_word[word].push_back(command);
      }
    }
  }
  Json offered = Json::array();
  for (const auto& [word, leading] : by_word) {
    const bool specific = leading.size() == 1 || leading.front()->syntax.size() == words.size() + 1;
    offered.push_back(
        {{"word", word},
         {"help", specific ? leading.front()->help : fmt::format("{} commands", leading.size())}});
  }
  return offered;
}

std::string CommandTable::expectation(const Commands& commands, Typed words,
                                      std::string_view typed) const {
  constexpr size_t most = 16;
  Words offered;
  for (const Json& entry : continuations(commands, words, "")) offered.push_back(entry.at("word"));
  std::erase(offered, end_of_command);
  if (offered.empty()) return "the command ends before it";
  const std::vector<std::string_view> views(offered.begin(), offered.end());
  if (const auto near = typed.empty() ? std::nullopt : wire::nearest_word(typed, views)) {
    return fmt::format("did you mean {}?", wire::quote(*near));
  }
  if (offered.size() > most) {
    offered.resize(most);
    offered.emplace_back("...");
  }
  return fmt::format("expected one of {}", fmt::join(offered, ", "));
}

Json CommandTable::list() const {
  Json all = Json::array();
  for (const Command& command : commands_) {
    all.push_back({{"command", command.text}, {"help", command.help}});
  }
  return all;
}

}  // namespace flexgsn::app
