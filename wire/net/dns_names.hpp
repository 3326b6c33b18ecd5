// The DNS names of networks, areas and SGSNs (TS 23.003 19.4.2, annex C).
#pragma once

#include <string>

#include "wire/identity/identity.hpp"

namespace flexgsn::wire {

/// "mncYYY.mccZZZ".
std::string dns_name(Plmn plmn);
/// "epc.mncYYY.mccZZZ.3gppnetwork.org".
std::string epc_domain(Plmn plmn);
/// "racRRRR.lacLLLL", or "*.lacLLLL" for any RAC.
std::string dns_name(RaiPattern area);

}  // namespace flexgsn::wire
