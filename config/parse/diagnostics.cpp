#include "config/parse/diagnostics.hpp"

#include <algorithm>
#include <tuple>

#include <fmt/core.h>

#include "config/parse/limits.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {

void Diagnostics::error(const Origin& origin, std::string message, std::string remedy) {
  if (!full()) {
    kept_.push_back({Diagnostic::Severity::error, origin, std::move(message), std::move(remedy)});
  }
  ++errors_;
}

void Diagnostics::warning(const Origin& origin, std::string message, std::string remedy) {
  if (kept_.size() >= limits::diagnostics) return;
  kept_.push_back({Diagnostic::Severity::warning, origin, std::move(message), std::move(remedy)});
}

bool Diagnostics::full() const noexcept { return errors_ >= limits::diagnostics; }

std::vector<std::string> Diagnostics::lines() const {
  std::vector<Diagnostic> sorted = kept_;
  std::ranges::stable_sort(sorted, [](const Diagnostic& a, const Diagnostic& b) {
    return std::tie(*a.origin.file, a.origin.line) < std::tie(*b.origin.file, b.origin.line);
  });
  std::vector<std::string> lines;
  for (const Diagnostic& each : sorted) {
    const bool error = each.severity == Diagnostic::Severity::error;
    lines.push_back(
        wire::printable(fmt::format("{}: {}: {}; {}", to_string(each.origin),
                                    error ? "error" : "warning", each.message, each.remedy)));
  }
  // One list may serve several kinds of peer, and be checked for each.
  lines.erase(std::unique(lines.begin(), lines.end()), lines.end());
  if (full()) lines.push_back(fmt::format("stopped after {} errors", limits::diagnostics));
  return lines;
}

std::string to_string(const Origin& origin) {
  return origin.line == 0 ? *origin.file : fmt::format("{}:{}", *origin.file, origin.line);
}

}  // namespace flexgsn::config
