// Finds the first [[sgsn.apn]] whose name matches.
#pragma once

#include "config/model/model.hpp"
#include "controlplane/runtime/pattern_set.hpp"

namespace flexgsn::controlplane {

class ApnTable : public PatternSet {
 public:
  explicit ApnTable(const std::vector<config::Apn>& apns)
      : PatternSet(patterns_of(apns), "APN names") {}

 private:
  static std::vector<std::string> patterns_of(const std::vector<config::Apn>& apns) {
    std::vector<std::string> patterns;
    for (const config::Apn& apn : apns) {
      std::string& pattern = patterns.emplace_back("^");
      for (const char character : apn.name)
        pattern += character == '*' ? ".*" : character == '.' ? "\\." : std::string(1, character);
      pattern += '$';
    }
    return patterns;
  }
};

}  // namespace flexgsn::controlplane
