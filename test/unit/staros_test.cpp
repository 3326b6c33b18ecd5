#include <fmt/core.h>

#include "config/staros/draft.hpp"
#include "unit/random.hpp"

namespace flexgsn::test {
namespace {

namespace staros = config::staros;

/// The same command, as one of the things that stand between StarOS and a file may leave it.
std::string disguised(std::string line) {
  const size_t at = below(line.size());
  if (one_in(3)) line.insert(at, one_of<std::string>({"x\b \b", "\x1B[0m", "yy\x1B[2D\x1B[K"}));
  if (one_in(3)) line += "  # a comment";
  return one_of<std::string>({"", "\t", "[02:30:01] ", "2027-01-31 02:30:01.5 ", "\n\n"}) +
         one_of<std::string>(
             {"", "  ", "[gb]sgsn(config-any)# ", "--More--\b\b\b\b\b\b\b\b\x1B[K"}) +
         line + "\n";
}

RC_GTEST_PROP(Staros, EveryNriLeadsToItsAddressHoweverTheFileLooks, ()) {
  const unsigned length = 2 + below(9);
  std::vector<std::string> lines{"gprs-service g", "plmn id mcc 1 mnc 1",
                                 fmt::format("nri length {} nri-value 0", length),
                                 "call-control-profile p"};
  std::map<wire::Nri, wire::IpAddress> expected;
  for (unsigned left = below(12); left > 0; --left) {
    const auto nri = static_cast<wire::Nri>(1 + below((1U << length) - 1));
    const auto address = wire::IpAddress::ipv4(0xC000'0201 + below(4));
    if (one_in(4)) {
      lines.push_back(fmt::format("no sgsn-address rac 1 lac 2 nri {}", nri));
      expected.erase(nri);
    } else {
      lines.push_back(
          fmt::format("sgsn-address rac 1 lac 2 nri {} prefer local address ipv4 {} interface gn",
                      nri, to_string(address)));
      expected[nri] = address;
    }
  }
  std::string text;
  for (const std::string& line : lines) text += disguised(line);

  const staros::Draft draft = draft_from(staros::read_settings(text), std::nullopt);
  RC_ASSERT(draft.remarks.empty() && draft.pools.size() == 1U);
  RC_ASSERT(draft.pools[0].owners.size() == expected.size() + 1);
  for (const auto& [nri, address] : expected) {
    const auto& addresses = draft.members[draft.pools[0].owners.at(nri)].addresses;
    RC_ASSERT(addresses.at(wire::gtp::Interface::gn).front() == address);
  }
}

}  // namespace
}  // namespace flexgsn::test
