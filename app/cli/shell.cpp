#include "app/cli/shell.hpp"

#include <clocale>
#include <csignal>
#include <memory>

#include <fmt/core.h>
#include <histedit.h>

#include "app/command/render.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

constexpr int history_size = 1000;
constexpr std::string_view blanks = " \t\r\n";

class Shell {
 public:
  explicit Shell(const std::function<Outcome(const Words&)>& ask)
      : ask_(ask),
        history_(history_init(), history_end),
        editor_(el_init("flexgsn", stdin, stdout, stderr), el_end) {
    HistEvent event{};
    history(history_.get(), &event, H_SETSIZE, history_size);
    history(history_.get(), &event, H_SETUNIQUE, 1);
    EditLine* editor = editor_.get();
    el_set(editor, EL_CLIENTDATA, this);
    el_set(editor, EL_EDITOR, "emacs");
    el_set(editor, EL_SIGNAL, 1);
    el_set(editor, EL_HIST, history, history_.get());
    el_set(
        editor, EL_PROMPT, +[](EditLine*) { return "flexgsn> "; });
    el_set(
        editor, EL_ADDFN, "help", "Show what may follow",
        +[](EditLine* self, int) { return of(self).help(); });
    el_set(
        editor, EL_ADDFN, "complete", "Complete the word",
        +[](EditLine* self, int) { return of(self).complete(); });
    el_set(editor, EL_BIND, "?", "help", nullptr);
    el_set(editor, EL_BIND, "^I", "complete", nullptr);
    el_set(editor, EL_BIND, "^R", "em-inc-search-prev", nullptr);
    el_source(editor, nullptr);
  }

  /// None at the end of input. Ctrl-C gives an empty line.
  std::optional<Words> read() {
    int count = 0;
    const char* line = el_gets(editor_.get(), &count);
    if (line == nullptr) {
      const bool interrupted = count < 0 && errno == EINTR;
      fmt::print("\n");
      return interrupted ? std::optional(Words{}) : std::nullopt;
    }
    Words words = split_words(line);
    HistEvent event{};
    if (!words.empty()) history(history_.get(), &event, H_ENTER, line);
    return words;
  }

 private:
  static Shell& of(EditLine* editor) {
    void* shell = nullptr;
    el_get(editor, EL_CLIENTDATA, &shell);
    return *static_cast<Shell*>(shell);
  }

  /// The words before the cursor. The last is the one being typed, and may be empty.
  [[nodiscard]] Words typed() const {
    const LineInfo* info = el_line(editor_.get());
    const std::string_view line(info->buffer, info->cursor);
    Words words = split_words(line);
    if (line.empty() || blanks.find(line.back()) != std::string_view::npos) words.emplace_back();
    return words;
  }

  [[nodiscard]] Outcome candidates() const {
    Words words = typed();
    words.back() += '?';
    return ask_(words);
  }

  static unsigned char show(const Outcome& outcome) {
    fmt::print("\n{}",
               outcome ? render(*outcome) : wire::printable(outcome.error().front()) + "\n");
    return CC_REDISPLAY;
  }

  [[nodiscard]] unsigned char help() const { return show(candidates()); }

  [[nodiscard]] unsigned char complete() const {
    const Outcome outcome = candidates();
    if (!outcome) return show(outcome);
    Words words;
    for (const Json& entry : *outcome) words.push_back(entry.value("word", ""));
    std::erase_if(words, [](const std::string& word) { return word.starts_with('<'); });
    if (words.empty()) return CC_ERROR;

    // They are sorted, so what the first and the last share, all share.
    std::string common(words.front().begin(),
                       std::ranges::mismatch(words.front(), words.back()).in1);
    common.resize(wire::valid_utf8_prefix(common));
    if (words.size() == 1) common += ' ';
    const size_t known = typed().back().size();
    if (common.size() <= known) return show(outcome);
    el_insertstr(editor_.get(), common.substr(known).c_str());
    return CC_REFRESH;
  }

  const std::function<Outcome(const Words&)>& ask_;
  std::unique_ptr<History, void (*)(History*)> history_;
  std::unique_ptr<EditLine, void (*)(EditLine*)> editor_;
};

}  // namespace

Words split_words(std::string_view line) {
  Words words;
  for (size_t at = line.find_first_not_of(blanks); at != std::string_view::npos;) {
    const size_t end = line.find_first_of(blanks, at);
    words.emplace_back(line.substr(at, end - at));
    at = line.find_first_not_of(blanks, end);
  }
  return words;
}

bool is_exit(const Words& words) { return words == Words{"exit"} || words == Words{"quit"}; }

void run_shell(const std::function<Outcome(const Words&)>& ask,
               const std::function<void(const Words&)>& perform) {
  std::setlocale(LC_CTYPE, "");  // NOLINT(concurrency-mt-unsafe): there is no other thread.
  struct sigaction interrupt {};
  interrupt.sa_handler = [](int) {};
  sigaction(SIGINT, &interrupt, nullptr);

  Shell shell(ask);
  fmt::print("? shows what may follow, Tab completes, exit leaves.\n");
  for (auto words = shell.read(); words && !is_exit(*words); words = shell.read()) {
    if (!words->empty()) perform(*words);
  }
}

}  // namespace flexgsn::app
