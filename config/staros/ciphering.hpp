// StarOS's choice of a cipher on Gb.
#pragma once

#include <map>

#include "config/staros/arguments.hpp"
#include "wire/security/gea.hpp"

namespace flexgsn::config::staros {

/// The ciphering-algorithm commands of one GPRS service or call control profile.
struct Ciphering {
  struct Choice {
    Command command;
    uint8_t algorithm = 0;
  };

  /// Takes the words after the command's name. A faulty command changes nothing.
  void apply(Arguments& in, bool undoes, const Command& command);

  [[nodiscard]] bool empty() const noexcept { return by_priority.empty() && !falls_back; }
  /// As `sgsn.ciphers`. GEA3 takes the place of one that flexgsn lacks, since leaving that out
  /// could put GEA0 first.
  [[nodiscard]] std::vector<wire::security::Gea> ciphers() const;

  /// The lowest number is preferred.
  std::map<uint8_t, Choice> by_priority;
  /// The command by which a mobile that has none of them is served unciphered.
  std::optional<Command> falls_back;
};

}  // namespace flexgsn::config::staros
