#include "config/staros/ciphering.hpp"

#include "config/model/model.hpp"

namespace flexgsn::config::staros {

void Ciphering::apply(Arguments& in, bool undoes, const Command& command) {
  constexpr uint8_t last_algorithm = 7;
  if (undoes && in.done()) return void(*this = {});
  if (in.take("negotiation-failure-action")) {
    const bool uses_gea0 = !undoes && in.take("use-gea0");
    if (!undoes && !uses_gea0 && !in.take("reject")) return in.refuse_next();
    falls_back = uses_gea0 ? std::optional(command) : std::nullopt;
    if (!undoes && !in.done()) in.refuse("a mobile that is refused always gets cause 17");
    return;
  }
  if (!in.take("priority")) return in.refuse_next();
  if (undoes && in.done()) return by_priority.clear();
  const auto priority = in.number<uint8_t>("priority");
  if (undoes) return in.fault ? void() : void(by_priority.erase(priority));
  in.take("algorithm");
  const std::string name = wire::lower_case(in.word("the algorithm"));
  const auto algorithm =
      name.starts_with("gea") ? wire::parse_number(name.substr(3), last_algorithm) : std::nullopt;
  if (!algorithm) in.refuse(wire::quote(name) + " is none of gea0 to gea7");
  if (!in.done()) in.refuse_next();
  if (!in.fault) by_priority[priority] = {command, static_cast<uint8_t>(*algorithm)};
}

std::vector<wire::security::Gea> Ciphering::ciphers() const {
  using wire::security::Gea;
  std::vector<Gea> all = by_priority.empty() ? Sgsn().ciphers : std::vector<Gea>();
  const auto add = [&](Gea cipher) {
    if (std::ranges::count(all, cipher) == 0) all.push_back(cipher);
  };
  for (const auto& [priority, choice] : by_priority)
    add(is_implemented(Gea{choice.algorithm}) ? Gea{choice.algorithm} : Gea::gea3);
  if (falls_back) add(Gea::gea0);
  return all;
}

}  // namespace flexgsn::config::staros
