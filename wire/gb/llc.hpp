// LLC frames (TS 44.064 5, 6).
#pragma once

#include <optional>

#include "wire/base/builder.hpp"
#include "wire/security/gea.hpp"

namespace flexgsn::wire::llc {

inline constexpr uint8_t gmm_sapi = 1;
inline constexpr size_t fcs_size = 3;
/// The most information in a frame, and the least that a SAPI may be limited to (TS 44.064 8.9.9).
inline constexpr uint16_t largest_n201 = 1520;
inline constexpr uint16_t smallest_n201 = 140;
inline constexpr uint16_t default_user_n201 = 500;

inline constexpr std::array<uint8_t, 4> user_sapis{3, 5, 9, 11};
/// Its place in user_sapis.
constexpr std::optional<size_t> user_sapi_index(uint8_t sapi) noexcept {
  for (size_t index = 0; index < user_sapis.size(); ++index) {
    if (user_sapis[index] == sapi) return index;
  }
  return std::nullopt;
}

struct Cipher {
  security::Gea algorithm = security::Gea::gea0;
  uint32_t iov = 0;
  security::Block key{};

  explicit operator bool() const noexcept { return algorithm != security::Gea::gea0; }
  bool operator==(const Cipher&) const = default;
};

/// An unconfirmed information frame.
struct UiFrame {
  static constexpr size_t header_size = 3;
  static constexpr uint16_t sequence_modulus = 512;

  uint8_t sapi = gmm_sapi;
  bool from_sgsn = false;
  uint16_t sequence = 0;
  bool ciphered = false;
  Bytes information;

  [[nodiscard]] bool is_readable_with(const Cipher& cipher) const noexcept {
    return information.size() <= largest_n201 && (!ciphered || cipher);
  }
};

/// None for any other frame. The FCS is not checked.
[[nodiscard]] std::optional<UiFrame> parse_ui(Bytes frame) noexcept;
/// With an FCS over the whole frame.
[[nodiscard]] Octets encode(const UiFrame& frame);

/// Appends the FCS of all of `frame`.
[[nodiscard]] Octets with_fcs(Octets frame);
[[nodiscard]] bool has_right_fcs(Bytes frame) noexcept;

/// Fills in the header and FCS around the information in `frame`. `count` is the number of frames
/// sent before it: N(U) and its overflows. One that is marked as `ciphered` has yet to be.
void frame_ui(MutableBytes frame, uint8_t sapi, bool from_sgsn, uint32_t count,
              bool ciphered) noexcept;
/// What ciphers or deciphers a UI frame (TS 44.064 A.2.1).
[[nodiscard]] security::KgcoreJob cipher_job(MutableBytes frame, const Cipher& cipher,
                                             uint32_t count) noexcept;
/// Does that job at once.
void apply_cipher(MutableBytes frame, const Cipher& cipher, uint32_t count) noexcept;
/// A finished UI frame.
[[nodiscard]] Octets sealed(Bytes information, uint8_t sapi, bool from_sgsn, uint32_t count,
                            const Cipher& cipher);

/// What one SAPI has received (TS 44.064 8.4.2).
class Receiver {
 public:
  enum class Verdict : uint8_t { taken, duplicate, corrupt };

  static constexpr uint32_t window = 32;
  /// If so many frames in a row are lost, a receiver miscounts the overflows of N(U).
  static constexpr uint32_t longest_gap = UiFrame::sequence_modulus - window;

  /// Deciphers a UI frame in place. A frame that is not taken never keeps a later one from it.
  Verdict open(MutableBytes frame, const Cipher& cipher) noexcept;

  /// These two are the steps of `open` before and after the cipher, for a burst. Frames that have
  /// been checked in between may have made `tried` the wrong count. `may_search` allows two more
  /// tries for a frame that fails, and is cleared when they are used.
  [[nodiscard]] uint32_t count_of(uint16_t sequence) const noexcept;
  Verdict check(MutableBytes frame, const Cipher& cipher, uint32_t tried,
                bool& may_search) noexcept;

  /// Whether it is the next, but for a few that were lost.
  [[nodiscard]] bool expects(uint16_t sequence) const noexcept;
  /// Notes an intact frame.
  Verdict note(uint32_t count) noexcept;
  /// Notes a frame that anybody could have sent.
  void note_unproved(uint16_t sequence) noexcept;
  /// The count after the highest that it has taken.
  [[nodiscard]] uint32_t next() const noexcept { return next_; }

 private:
  Verdict check_again(MutableBytes frame, const Cipher& cipher, uint32_t tried,
                      bool& may_search) noexcept;
  /// The frame's count, if the frames that have proved nothing were the sender's.
  [[nodiscard]] uint32_t claimed_count_of(uint16_t sequence) const noexcept;

  uint32_t next_ = 0;
  uint32_t seen_ = 0;  ///< The lowest bit is for the frame before `next_`.
  /// How far beyond `next_` the sender may be, going by the frames that have proved nothing.
  uint32_t claimed_ : 24 = 0;
  /// How many overflows of N(U) the search has tried. After 255 it starts again.
  uint32_t searched_ : 8 = 0;
};

/// What deciphers one direction of a SAPI, around the frame with this count.
struct Keying {
  Cipher cipher;
  uint8_t sapi = 0;
  bool from_sgsn = false;
  uint32_t count = 0;
};

/// An unnumbered frame (TS 44.064 6.4.1).
struct UFrame {
  enum class Kind : uint8_t {
    null = 0x0,
    dm = 0x1,
    disc = 0x4,
    ua = 0x6,
    sabm = 0x7,
    frmr = 0x8,
    xid = 0xB
  };

  uint8_t sapi = gmm_sapi;
  /// Set in an SGSN's commands and a mobile's responses.
  bool from_sgsns_exchange = false;
  Kind kind = Kind::null;
  Bytes information;
};

/// None for any other frame, and for a wrong FCS.
[[nodiscard]] std::optional<UFrame> parse_u(Bytes frame) noexcept;
/// With the poll or final bit.
[[nodiscard]] Octets encode(const UFrame& frame);

}  // namespace flexgsn::wire::llc
