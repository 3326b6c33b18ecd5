// The embedded subscribers, from a CSV file as a spreadsheet saves it.
#pragma once

#include "config/parse/diagnostics.hpp"
#include "wire/nas/qos.hpp"
#include "wire/security/aes.hpp"

namespace flexgsn::config {

/// TS 29.272 7.3.62.
enum class PdnType : uint8_t { ipv4, ipv6, both, either };

/// What a subscriber may use. Many share one.
struct Profile {
  /// What is 0 or empty is left to the node.
  struct Entry {
    std::string apn;  ///< "*" for any.
    /// An HLR's.
    wire::sm::Qos qos;
    uint8_t retention = 0;
    /// An HSS's, or the file's.
    uint8_t qci = 0;
    wire::Arp arp;
    wire::Rates ambr;
    std::optional<PdnType> pdn_type;
    uint32_t identifier = 0;

    bool operator==(const Entry&) const = default;
  };

  /// The first is the default. With none, any APN will do, unless it is `closed`.
  std::vector<Entry> entries;
  wire::Rates ue_ambr;
  bool closed = false;
  bool barred = false;

  bool operator==(const Profile&) const = default;
};

struct SubscriberFile {
  struct Row {
    wire::Imsi imsi;
    wire::Digits msisdn;
    wire::security::Block k{};
    wire::security::Block opc{};
    uint32_t profile = 0;
    uint32_t line = 0;
  };

  [[nodiscard]] const Row* find(wire::Imsi imsi) const noexcept;

  std::vector<Row> rows;  ///< By IMSI.
  std::vector<std::shared_ptr<const Profile>> profiles;
};

/// 32 hexadecimal digits.
std::optional<wire::security::Block> parse_key(std::string text);

/// No message quotes a field that might be a key.
SubscriberFile read_subscribers(std::string_view text, const Origin& file,
                                Diagnostics& diagnostics);

}  // namespace flexgsn::config
