#include "controlplane/runtime/pattern_set.hpp"

#include <numeric>
#include <stdexcept>

#include <hs.h>

namespace flexgsn::controlplane {

PatternSet::PatternSet(const std::vector<std::string>& patterns, const std::string& what)
    : database_(nullptr, hs_free_database), scratch_(nullptr, hs_free_scratch) {
  if (patterns.empty()) return;
  std::vector<const char*> texts(patterns.size());
  std::ranges::transform(patterns, texts.begin(), &std::string::c_str);
  const std::vector<unsigned> flags(texts.size(),
                                    HS_FLAG_SINGLEMATCH | HS_FLAG_ALLOWEMPTY | HS_FLAG_DOTALL);
  std::vector<unsigned> ids(texts.size());
  std::iota(ids.begin(), ids.end(), 0U);

  hs_database_t* database = nullptr;
  hs_compile_error_t* error = nullptr;
  if (hs_compile_multi(texts.data(), flags.data(), ids.data(), static_cast<unsigned>(ids.size()),
                       HS_MODE_BLOCK, nullptr, &database, &error) != HS_SUCCESS) {
    const std::string reason = error->message;
    hs_free_compile_error(error);
    throw std::runtime_error("cannot compile the " + what + ": " + reason +
                             "; write fewer or simpler ones");
  }
  database_.reset(database);
  hs_scratch_t* scratch = nullptr;
  if (hs_alloc_scratch(database, &scratch) != HS_SUCCESS) throw std::bad_alloc();
  scratch_.reset(scratch);
}

std::optional<size_t> PatternSet::find(std::string_view text) const {
  std::optional<size_t> first;
  const auto note = [](unsigned id, unsigned long long, unsigned long long, unsigned, void* found) {
    auto& lowest = *static_cast<std::optional<size_t>*>(found);
    lowest = std::min<size_t>(lowest.value_or(id), id);
    return 0;
  };
  if (database_)
    hs_scan(database_.get(), text.data(), static_cast<unsigned>(text.size()), 0, scratch_.get(),
            note, &first);
  return first;
}

}  // namespace flexgsn::controlplane
