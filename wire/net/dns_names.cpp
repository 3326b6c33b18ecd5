#include "wire/net/dns_names.hpp"

#include <fmt/core.h>

#include "wire/base/text.hpp"

namespace flexgsn::wire {

std::string dns_name(Plmn plmn) {
  const std::string text = to_string(plmn);
  const auto parts = split(text, '-');
  return fmt::format("mnc{:0>3}.mcc{}", parts.back(), parts.front());
}

std::string epc_domain(Plmn plmn) { return "epc." + dns_name(plmn) + ".3gppnetwork.org"; }

std::string dns_name(RaiPattern area) {
  return fmt::format("{}.lac{:04x}",
                     area.any_rac() ? "*" : fmt::format("rac{:04x}", area.rai().rac()),
                     area.rai().lac());
}

}  // namespace flexgsn::wire
