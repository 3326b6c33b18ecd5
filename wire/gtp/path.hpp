// Path management messages (TS 29.060 7.2, TS 29.274 7.1). Writers return the message's size.
#pragma once

#include <optional>

#include "wire/gtp/header.hpp"

namespace flexgsn::wire::gtp {

inline constexpr size_t max_path_message_size = 24;

struct Echo {
  Version version = Version::v1;
  uint32_t sequence = 0;
  uint8_t restart_counter = 0;
};

size_t write_echo_request(MutableBytes room, const Echo& echo) noexcept;
size_t write_echo_response(MutableBytes room, const Echo& echo) noexcept;

/// None if it is malformed or lacks the mandatory Recovery IE. GTPv2's request has that too.
[[nodiscard]] std::optional<Echo> parse_echo_response(Bytes message, const Header& header) noexcept;

/// A bare header of the highest version that flexgsn speaks.
size_t write_version_not_supported(MutableBytes room) noexcept;

size_t write_supported_extension_headers(MutableBytes room, uint32_t sequence) noexcept;

}  // namespace flexgsn::wire::gtp
