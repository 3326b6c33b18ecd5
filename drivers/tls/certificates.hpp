// A pool's own certificate authority, in a folder.
#pragma once

#include <chrono>
#include <filesystem>
#include <memory>
#include <set>
#include <string>

struct evp_pkey_st;
struct x509_st;

namespace flexgsn::drivers {

/// All throw Failure. No file is ever replaced.
class Authority {
 public:
  using Key = std::unique_ptr<evp_pkey_st, void (*)(evp_pkey_st*)>;
  using Certificate = std::unique_ptr<x509_st, void (*)(x509_st*)>;

  static constexpr std::string_view key_file = "authority.key";
  static constexpr std::string_view certificate_file = "authority.crt";

  /// Takes the one in `folder`, or else makes it.
  explicit Authority(std::filesystem::path folder);

  [[nodiscard]] bool is_new() const noexcept { return is_new_; }
  /// Writes a file with a certificate for `hosts`, the authority's, and a new key. Without hosts it
  /// is for a client only.
  void issue(const std::string& file, const std::string& name, const std::set<std::string>& hosts,
             std::chrono::days validity) const;

 private:
  std::filesystem::path folder_;
  Key key_;
  Certificate certificate_;
  bool is_new_ = false;
};

}  // namespace flexgsn::drivers
