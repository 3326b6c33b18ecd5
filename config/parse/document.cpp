#include "config/parse/document.hpp"

#include <algorithm>
#include <map>
#include <set>

#include <fmt/core.h>

#include "config/parse/limits.hpp"
#include "config/parse/reader.hpp"
#include "config/parse/syntax.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::config {
namespace {

namespace fs = std::filesystem;

bool is_array_of_tables(const Value& value) {
  return value.kind == Value::Kind::array && !value.children.empty() &&
         value.children.front().kind == Value::Kind::table;
}

class Loader {
 public:
  Loader(const FileReader& reader, Diagnostics& diagnostics)
      : reader_(reader), diagnostics_(diagnostics) {}

  /// Adds a file to `root`, after the files that it includes.
  bool add(const fs::path& path, const Origin* included_at, Value& root) {
    const Origin file{std::make_shared<const std::string>(path.string())};
    const Origin& blame = included_at != nullptr ? *included_at : file;
    std::error_code unresolved;
    fs::path identity = fs::weakly_canonical(path, unresolved);
    if (unresolved) identity = path;
    if (std::ranges::count(open_, identity) != 0) {
      return fail(blame, fmt::format("{} includes itself", wire::quote(*file.file)),
                  "remove one include of the circle");
    }
    // Two files may both include a third.
    if (!seen_.insert(identity).second) return true;
    if (open_.size() > limits::include_depth || seen_.size() > limits::files) {
      return fail(blame,
                  fmt::format("more than {} files, or includes more than {} deep", limits::files,
                              limits::include_depth),
                  "join some of the files");
    }

    auto tree = parse(path, file, included_at);
    if (!tree) return false;
    open_.push_back(identity);
    const bool complete = add_includes(*tree, root);
    open_.pop_back();
    merge(root, std::move(*tree));
    return complete;
  }

 private:
  bool fail(const Origin& origin, std::string message, std::string remedy) {
    diagnostics_.error(origin, std::move(message), std::move(remedy));
    return false;
  }

  std::optional<Value> parse(const fs::path& path, const Origin& file, const Origin* included_at) {
    auto octets = reader_(path, bytes_left_);
    if (!octets) {
      const TextError& error = octets.error();
      if (error.too_large) {
        fail(file,
             fmt::format("the configuration is larger than {} MiB", limits::total_bytes >> 20),
             "check that this is the right file; a * for the RAC shortens lists of areas");
      } else if (included_at == nullptr) {
        fail(file, error.message, error.remedy);
      } else {
        fail(*included_at, fmt::format("{}: {}", wire::quote(*file.file), error.message),
             error.remedy);
      }
      return std::nullopt;
    }
    bytes_left_ -= octets->size();
    const auto text = decode_text(std::move(*octets));
    if (!text) {
      fail({file.file, text.error().line}, text.error().message, text.error().remedy);
      return std::nullopt;
    }
    return parse_toml(*text, file, diagnostics_);
  }

  bool add_includes(Value& tree, Value& root) {
    const auto include = std::ranges::find(tree.children, "include", &Value::key);
    if (include == tree.children.end()) return true;
    bool complete = true;
    for (const Field& item : Field(*include, diagnostics_).items(limits::files)) {
      const auto name = item.text();
      const bool added = name && add(relative_to(item.origin(), *name), &item.origin(), root);
      complete = complete && added;
    }
    tree.children.erase(include);
    return complete;
  }

  void merge(Value& into, Value from) {
    std::map<std::string, size_t> index;
    for (size_t i = 0; i < into.children.size(); ++i) index[into.children[i].key] = i;
    for (Value& child : from.children) {
      const auto found = index.find(child.key);
      if (found == index.end()) {
        into.children.push_back(std::move(child));
        continue;
      }
      Value& earlier = into.children[found->second];
      if (earlier.kind == Value::Kind::table && child.kind == Value::Kind::table) {
        merge(earlier, std::move(child));
      } else if (is_array_of_tables(earlier) && is_array_of_tables(child)) {
        std::ranges::move(child.children, std::back_inserter(earlier.children));
      } else {
        fail(child.origin,
             fmt::format("{} is already set at {}", wire::quote(child.key),
                         to_string(earlier.origin)),
             "set it in one file only");
      }
    }
  }

  const FileReader& reader_;
  Diagnostics& diagnostics_;
  std::vector<fs::path> open_;
  std::set<fs::path> seen_;
  size_t bytes_left_ = limits::total_bytes;
};

}  // namespace

std::optional<Value> read_document(const fs::path& path, const FileReader& reader,
                                   Diagnostics& diagnostics) {
  Value root{.origin = {std::make_shared<const std::string>(path.string())}};
  if (!Loader(reader, diagnostics).add(path, nullptr, root)) return std::nullopt;
  return root;
}

fs::path relative_to(const Origin& origin, const fs::path& path) {
  return fs::path(*origin.file).parent_path() / path;
}

}  // namespace flexgsn::config
