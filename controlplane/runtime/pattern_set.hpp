// Regular expressions that are matched all at once, by Hyperscan.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

struct hs_database;
struct hs_scratch;

namespace flexgsn::controlplane {

class PatternSet {
 public:
  /// Slow, so not for the control thread. Throws std::runtime_error, which names `what` they are.
  PatternSet(const std::vector<std::string>& patterns, const std::string& what);

  /// The first that matches. One thread at a time.
  [[nodiscard]] std::optional<size_t> find(std::string_view text) const;

 private:
  std::unique_ptr<hs_database, int (*)(hs_database*)> database_;
  std::unique_ptr<hs_scratch, int (*)(hs_scratch*)> scratch_;
};

}  // namespace flexgsn::controlplane
