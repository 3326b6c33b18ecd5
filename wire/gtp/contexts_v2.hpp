// The IEs of GTPv2-C that hold GMM's and SM's values (TS 29.274 7.3.6, 8).
#pragma once

#include "wire/gtp/contexts_v1.hpp"
#include "wire/gtp/message_v2.hpp"
#include "wire/nas/qos.hpp"
#include "wire/nas/tft.hpp"

namespace flexgsn::wire::gtp::v2 {

/// Each is none, or empty, if the IE is absent or faulty.
[[nodiscard]] std::optional<BearerQos> qos_in(const Ies& bearer_context) noexcept;
[[nodiscard]] std::optional<Rates> ambr_in(const Ies& ies) noexcept;
[[nodiscard]] sm::PdpAddress read_paa(Bytes value);

[[nodiscard]] Octets encode_bearer_qos(const BearerQos& qos);
[[nodiscard]] Octets encode_flow_qos(const BearerQos& qos);
[[nodiscard]] Octets encode_ambr(Rates ambr);
/// Its first octet is the PDN type. An address that the mobile has not given is zeros.
[[nodiscard]] Octets encode_paa(const sm::PdpAddress& address);
/// With the routing area, and the cell's global identity if there is one.
/// On UTRAN, `cell` is a service area.
[[nodiscard]] Octets encode_uli(Rai area, std::optional<uint16_t> cell = std::nullopt,
                                Rat rat = Rat::geran);
[[nodiscard]] Octets encode_plmn(Plmn plmn);

struct TimeZone {
  /// East of UTC, with any summer time.
  long seconds = 0;
  bool is_summer = false;
};

[[nodiscard]] Octets encode_time_zone(TimeZone zone);

/// Of any kind that an SGSN is sent. Its keys and vectors are passed over.
[[nodiscard]] std::optional<v1::MmContext> mm_context_in(const Ies& ies) noexcept;
void add_mm_context(Draft& draft, const v1::MmContext& context, Rates ue_ambr, bool for_an_mme);

struct BearerContext {
  uint8_t ebi = 0;
  uint8_t sapi = 0;  ///< 0 if it is not given.
  sm::Transaction transaction = 0;
  BearerQos qos;
  sm::Tft tft;
  TunnelEnd sgw;
  TunnelEnd pgw;
};

struct PdnConnection {
  std::string apn;
  sm::PdpAddress address;
  TunnelEnd pgw;
  Rates ambr;
  /// The PGW has not yet been told of a change in the subscription.
  bool subscription_changed = false;
  /// The first is the default bearer.
  std::vector<BearerContext> bearers;

  /// Without the bearers that are faulty or have no transaction identifier, which a mobile cannot
  /// use on GERAN. None if the default bearer is among them.
  static std::optional<PdnConnection> read(const Ies& ies);
  void add_to(Draft& draft) const;
};

}  // namespace flexgsn::wire::gtp::v2
