#include "wire/gb/llc.hpp"

#include <algorithm>
#include <utility>

#include "wire/gb/fcs.hpp"

namespace flexgsn::wire::llc {
namespace {

constexpr uint8_t not_llc_bit = 0x80;
constexpr uint8_t command_bit = 0x40;
constexpr uint8_t sapi_bits = 0x0F;
constexpr uint16_t format_bits = 0xE000;
constexpr uint16_t ui_format = 0xC000;
constexpr uint8_t u_format = 0xE0;
constexpr uint8_t u_kind_bits = 0x0F;
constexpr uint16_t ciphered_bit = 0x02;
constexpr uint16_t protected_bit = 0x01;
/// What the FCS covers of a UI frame's information without the protected mode.
constexpr size_t n202 = 4;

/// The count with this N(U) that lies in the window before `next`, or else from `next` on.
uint32_t count_near(uint32_t next, uint16_t sequence) noexcept {
  const uint32_t ahead = (sequence - next) % UiFrame::sequence_modulus;
  const uint32_t behind = UiFrame::sequence_modulus - ahead;
  return behind <= std::min(Receiver::window, next) ? next - behind : next + ahead;
}

}  // namespace

std::optional<UiFrame> parse_ui(Bytes frame) noexcept {
  if (frame.size() < UiFrame::header_size + fcs_size) return std::nullopt;
  const uint16_t control = load16(frame, 1);
  if ((frame[0] & not_llc_bit) != 0 || (control & format_bits) != ui_format) return std::nullopt;
  return UiFrame{static_cast<uint8_t>(frame[0] & sapi_bits), (frame[0] & command_bit) != 0,
                 static_cast<uint16_t>((control >> 2) % UiFrame::sequence_modulus),
                 (control & ciphered_bit) != 0,
                 frame.first(frame.size() - fcs_size).subspan(UiFrame::header_size)};
}

Octets encode(const UiFrame& frame) {
  return sealed(frame.information, frame.sapi, frame.from_sgsn, frame.sequence, {});
}

Octets sealed(Bytes information, uint8_t sapi, bool from_sgsn, uint32_t count,
              const Cipher& cipher) {
  Octets frame =
      Builder().number(0, UiFrame::header_size).bytes(information).number(0, fcs_size).take();
  frame_ui(frame, sapi, from_sgsn, count, static_cast<bool>(cipher));
  if (cipher) apply_cipher(frame, cipher, count);
  return frame;
}

void frame_ui(MutableBytes frame, uint8_t sapi, bool from_sgsn, uint32_t count,
              bool ciphered) noexcept {
  Writer(frame)
      .u8((from_sgsn ? command_bit : 0U) | sapi)
      .u16(ui_format | count % UiFrame::sequence_modulus << 2 | (ciphered ? ciphered_bit : 0U) |
           protected_bit);
  Writer(frame.last(fcs_size)).u24(fcs_of(frame.first(frame.size() - fcs_size)));
}

security::KgcoreJob cipher_job(MutableBytes frame, const Cipher& cipher, uint32_t count) noexcept {
  const uint32_t sx = uint32_t{1} << 31 | static_cast<uint32_t>(frame[0] & sapi_bits) << 27;
  return security::gea_job(cipher.key, (cipher.iov ^ sx) + count, (frame[0] & command_bit) != 0,
                           frame.subspan(UiFrame::header_size));
}

void apply_cipher(MutableBytes frame, const Cipher& cipher, uint32_t count) noexcept {
  security::apply_kgcore(std::array{cipher_job(frame, cipher, count)});
}

uint32_t Receiver::count_of(uint16_t sequence) const noexcept {
  return count_near(next_, sequence);
}

uint32_t Receiver::claimed_count_of(uint16_t sequence) const noexcept {
  return count_near(next_ + claimed_, sequence);
}

bool Receiver::expects(uint16_t sequence) const noexcept {
  return count_of(sequence) - next_ < window ||
         claimed_count_of(sequence) - next_ - claimed_ < window;
}

Receiver::Verdict Receiver::open(MutableBytes frame, const Cipher& cipher) noexcept {
  const auto ui = parse_ui(frame);
  if (!ui || !ui->is_readable_with(cipher)) return Verdict::corrupt;
  const uint32_t count = count_of(ui->sequence);
  if (!ui->ciphered) return has_right_fcs(frame) ? note(count) : Verdict::corrupt;
  apply_cipher(frame, cipher, count);
  bool may_search = true;
  return check(frame, cipher, count, may_search);
}

Receiver::Verdict Receiver::check(MutableBytes frame, const Cipher& cipher, uint32_t tried,
                                  bool& may_search) noexcept {
  if (has_right_fcs(frame)) [[likely]] {
    return note(tried);
  }
  return check_again(frame, cipher, tried, may_search);
}

/// Without the search a link would stay deaf once 480 frames in a row had been lost or unciphered.
[[gnu::cold, gnu::noinline]] Receiver::Verdict Receiver::check_again(MutableBytes frame,
                                                                     const Cipher& cipher,
                                                                     uint32_t tried,
                                                                     bool& may_search) noexcept {
  const auto fits = [&](uint32_t count) {
    security::apply_kgcore(std::array{cipher_job(frame, cipher, std::exchange(tried, count)),
                                      cipher_job(frame, cipher, count)});
    return has_right_fcs(frame);
  };
  const auto sequence = static_cast<uint16_t>(tried % UiFrame::sequence_modulus);
  if (count_of(sequence) != tried && fits(count_of(sequence))) return note(tried);
  if (!std::exchange(may_search, false)) {
    note_unproved(sequence);
    return Verdict::corrupt;
  }
  const uint32_t nearest = tried;
  if (claimed_count_of(sequence) != nearest && fits(claimed_count_of(sequence))) return note(tried);
  ++searched_;
  return fits(nearest + searched_ * UiFrame::sequence_modulus) ? note(tried) : Verdict::corrupt;
}

void Receiver::note_unproved(uint16_t sequence) noexcept {
  constexpr uint32_t farthest_claim = 0xFF'FFFF;
  const uint32_t after = claimed_count_of(sequence) + 1;
  if (after > next_ + claimed_) claimed_ = (after - next_) & farthest_claim;
}

Receiver::Verdict Receiver::note(uint32_t count) noexcept {
  if (count >= next_) {
    seen_ = count - next_ + 1 < window ? seen_ << (count - next_ + 1) : 0;
    next_ = count + 1;
    claimed_ = searched_ = 0;
  }
  if (next_ - count > window) return Verdict::duplicate;
  const uint32_t bit = 1U << (next_ - 1 - count);
  return (std::exchange(seen_, seen_ | bit) & bit) != 0 ? Verdict::duplicate : Verdict::taken;
}

std::optional<UFrame> parse_u(Bytes frame) noexcept {
  constexpr size_t header_size = 2;
  if (frame.size() < header_size + fcs_size || (frame[0] & not_llc_bit) != 0 ||
      (frame[1] & u_format) != u_format || !has_right_fcs(frame))
    return std::nullopt;
  return UFrame{static_cast<uint8_t>(frame[0] & sapi_bits), (frame[0] & command_bit) != 0,
                static_cast<UFrame::Kind>(frame[1] & u_kind_bits),
                frame.first(frame.size() - fcs_size).subspan(header_size)};
}

Octets encode(const UFrame& frame) {
  constexpr unsigned poll_or_final = 0x10;
  return with_fcs(Builder()
                      .u8((frame.from_sgsns_exchange ? command_bit : 0U) | frame.sapi)
                      .u8(u_format | poll_or_final | code(frame.kind))
                      .bytes(frame.information)
                      .take());
}

Octets with_fcs(Octets frame) {
  const uint32_t fcs = fcs_of(frame);
  for (const int shift : {16, 8, 0}) frame.push_back(static_cast<uint8_t>(fcs >> shift));
  return frame;
}

bool has_right_fcs(Bytes frame) noexcept {
  if (frame.size() <= fcs_size) return false;
  const size_t fcs_at = frame.size() - fcs_size;
  const bool in_part = parse_ui(frame) && (frame[2] & protected_bit) == 0;
  const size_t covered = in_part ? std::min(fcs_at, UiFrame::header_size + n202) : fcs_at;
  return fcs_of(frame.first(covered)) == load24(frame, fcs_at);
}

}  // namespace flexgsn::wire::llc
