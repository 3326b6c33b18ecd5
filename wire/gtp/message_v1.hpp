// Any GTPv1-C message, for the control thread.
#pragma once

#include "wire/gtp/header.hpp"
#include "wire/identity/digits.hpp"

namespace flexgsn::wire::gtp::v1 {

constexpr bool is_acceptance(Cause cause) noexcept {
  return cause >= Cause::accepted && cause < Cause::non_existent;
}

class Received {
 public:
  /// None without a GTPv1-C header.
  static std::optional<Received> parse(Bytes message);

  [[nodiscard]] const Header& header() const noexcept { return header_; }
  [[nodiscard]] Message type() const noexcept { return Message{header_.type}; }
  /// False if its length is wrong or its IEs end early. Those before the fault can be found.
  [[nodiscard]] bool whole() const noexcept { return whole_; }

  /// Of several IEs of one type, `index` says which.
  [[nodiscard]] std::optional<Bytes> find(Ie type, size_t index = 0) const noexcept;
  /// For IEs of a fixed size of up to four octets.
  [[nodiscard]] std::optional<uint32_t> number(Ie type) const noexcept;
  /// None unless it names one host.
  [[nodiscard]] std::optional<IpAddress> address(size_t index = 0) const noexcept;
  [[nodiscard]] Imsi imsi(size_t index = 0) const noexcept;
  /// A message that is not whole, or has no cause, counts as refusing.
  [[nodiscard]] Cause cause() const noexcept;

 private:
  struct Place {
    Ie type;
    uint16_t at;
    uint16_t size;
  };

  Header header_;
  bool whole_ = false;
  Octets octets_;
  std::vector<Place> places_;
};

/// Takes IEs in any order of types.
class Draft {
 public:
  Draft(Message type, uint32_t teid, Extension extension = Extension::none)
      : type_(type), teid_(teid), extension_(extension) {}

  Draft& add(Ie type, Bytes value);
  /// For IEs of a fixed size.
  Draft& number(Ie type, uint64_t value);
  Draft& cause(Cause value) { return number(Ie::cause, code(value)); }
  Draft& imsi(Imsi value) { return add(Ie::imsi, value.tbcd(8)); }
  Draft& address(IpAddress value) { return add(Ie::gsn_address, Builder().address(value).take()); }

  [[nodiscard]] Message type() const noexcept { return type_; }
  [[nodiscard]] Octets encode(uint32_t sequence) const;

 private:
  Message type_;
  uint32_t teid_;
  Extension extension_;
  std::vector<std::pair<Ie, Octets>> ies_;
};

}  // namespace flexgsn::wire::gtp::v1
