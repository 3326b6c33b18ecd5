// Faults of a configuration, each with its place and remedy.
#pragma once

#include <memory>
#include <string>
#include <vector>

namespace flexgsn::config {

struct Origin {
  std::shared_ptr<const std::string> file;
  unsigned line = 0;  ///< 0 for the file as a whole.
};

/// A value that a later check may have to point at.
template <typename Value>
struct Located {
  Value value;
  Origin origin;
};

struct Diagnostic {
  enum class Severity : uint8_t { warning, error };

  Severity severity;
  Origin origin;
  std::string message;
  std::string remedy;
};

class Diagnostics {
 public:
  void error(const Origin& origin, std::string message, std::string remedy);
  void warning(const Origin& origin, std::string message, std::string remedy);

  [[nodiscard]] size_t error_count() const noexcept { return errors_; }
  /// True once no more are kept, so that a long check can stop.
  [[nodiscard]] bool full() const noexcept;
  /// "FILE:LINE: error: MESSAGE; REMEDY", ordered by file and line.
  [[nodiscard]] std::vector<std::string> lines() const;

 private:
  std::vector<Diagnostic> kept_;
  size_t errors_ = 0;
};

std::string to_string(const Origin& origin);

}  // namespace flexgsn::config
