// A draft as TOML. Its names are plain words, so none needs an escape.
#include <fmt/format.h>

#include "config/staros/draft.hpp"

namespace flexgsn::config::staros {
namespace {

using Texts = std::vector<std::string>;
using NrisByPool = std::map<size_t, std::vector<wire::Nri>>;

std::string area_text(const LocalArea& area) {
  return fmt::format(R"("{}-{}-{}")", area.plmn ? to_string(*area.plmn) : "MCC-MNC", area.lac,
                     area.rac);
}

std::string address_text(wire::IpAddress address) { return '"' + to_string(address) + '"'; }

template <typename Values, typename Text>
std::string list_text(const Values& values, const Text& text) {
  constexpr size_t most_in_a_line = 4;
  Texts items;
  items.reserve(values.size());
  for (const auto& each : values) items.push_back(text(each));
  return items.size() <= most_in_a_line ? fmt::format("[{}]", fmt::join(items, ", "))
                                        : fmt::format("[\n  {},\n]", fmt::join(items, ",\n  "));
}

class DraftWriter {
 public:
  explicit DraftWriter(const Draft& draft) : draft_(draft), nris_(draft.members.size()) {
    for (size_t pool = 0; pool < draft.pools.size(); ++pool) {
      if (!draft.pools[pool].is_neighbour) nris_.front()[pool];
      for (const auto& [nri, member] : draft.pools[pool].owners) nris_[member][pool].push_back(nri);
    }
  }

  std::string write() {
    text_ =
        "# From StarOS, by flexgsn import-staros. Complete each line that is marked to be filled "
        "in,\n"
        "# then run flexgsn check. [[pool]] and [[member]] are the same on every node of a pool.\n";
    for (const Draft::Pool& pool : draft_.pools) write_pool(pool);
    for (size_t member = 0; member < draft_.members.size(); ++member) write_member(member);
    table("[[interface]]");
    set("name", R"("core")");
    gap("device", R"(a NIC's PCI address, such as "0000:03:00.0")");
    gap("addresses", R"(this node's, with prefix lengths: ["198.51.100.11/24"]; add gateways)");
    if (draft_.relay_addresses) write_relay(*draft_.relay_addresses);
    write_sgsn();
    if (!draft_.pooled_by_rnc.empty()) write_iu();
    return std::move(text_);
  }

 private:
  void table(std::string_view header) { text_ += fmt::format("\n{}\n", header); }
  void set(std::string_view key, std::string_view value) {
    text_ += fmt::format("{} = {}\n", key, value);
  }
  /// `flexgsn check` refuses the value, and so points at the line.
  void gap(std::string_view key, std::string_view what) {
    text_ += fmt::format("{} = \"FILL IN\"  # {}\n", key, what);
  }
  void optional_gap(std::string_view key, std::string_view what) {
    text_ += fmt::format("# {} = \"FILL IN\"  # {}\n", key, what);
  }

  void set_areas(std::string_view key, const std::set<LocalArea>& areas, bool as_list) {
    if (!areas.begin()->plmn) text_ += "# FILL IN the MCC and MNC, or import again with --plmn.\n";
    set(key, as_list ? list_text(areas, area_text) : area_text(*areas.begin()));
  }

  void write_pool(const Draft::Pool& pool) {
    table("[[pool]]");
    if (pool.is_neighbour)
      text_ += "# Its NRIs do not fit this node's pools, so it is taken for another.\n";
    set("name", '"' + pool.name + '"');
    pool.nri_length ? set("nri_length", std::to_string(*pool.nri_length))
                    : gap("nri_length", "in bits, such as 6");
    if (pool.null_nri) set("null_nri", std::to_string(*pool.null_nri));
    if (pool.areas.empty())
      return gap("routing_areas", R"(all that the pool serves: ["001-01-1-*"])");
    text_ +=
        "# These are the areas that the commands name. FILL IN any others; * stands for any RAC.\n";
    set_areas("routing_areas", pool.areas, true);
  }

  void write_nris(const NrisByPool& nris) {
    const auto name_of = [&](const auto& each) {
      return '"' + draft_.pools[each.first].name + '"';
    };
    const auto numbers = [](const auto& each) {
      return fmt::format("[{}]", fmt::join(each.second, ", "));
    };
    set("pools", list_text(nris, name_of));
    const auto is_like_first = [&](const auto& each) {
      return each.second == nris.begin()->second;
    };
    if (std::ranges::all_of(nris, is_like_first) && !nris.begin()->second.empty())
      return set("nri", numbers(*nris.begin()));
    for (const auto& each : nris) {
      const std::string key = nris.size() == 1 ? "nri" : "nri." + name_of(each);
      if (!each.second.empty()) {
        set(key, numbers(each));
      } else if (draft_.pools[each.first].nri_length != 0U) {
        gap(key, "its NRIs, such as [1]");
      }
    }
  }

  void write_member(size_t index) {
    const Draft::Member& member = draft_.members[index];
    table("[[member]]");
    set("name", '"' + member.name + '"' + (index == 0 ? "  # this node" : ""));
    if (!nris_[index].empty()) {
      write_nris(nris_[index]);
    } else if (member.non_broadcast) {
      optional_gap("nri", "its NRIs, which no command gives; add pools too");
    }
    if (member.non_broadcast) set_areas("non_broadcast_rai", {*member.non_broadcast}, false);
    if (!member.own_areas.empty()) set_areas("routing_areas", member.own_areas, true);
    if (index == 0 && !member.addresses.contains(wire::gtp::Interface::gn))
      gap("gn", "its GTP address");
    for (const auto& [interface, addresses] : member.addresses)
      set(to_string(interface), list_text(addresses, address_text));
    if (index == 0) gap("gb", R"(its Gb endpoint, such as "198.51.100.11:23000")");
  }

  void write_relay(const std::vector<wire::IpAddress>& addresses) {
    table("[relay]");
    addresses.empty() ? gap("listen", "the address that DNS gives for the pool's areas")
                      : set("listen", list_text(addresses, address_text));
    gap("allow", R"(the networks of the SGSNs and MMEs that may ask: ["203.0.113.0/24"])");
    Texts counters;
    for (const auto& [interface, count] : draft_.hop_counters)
      counters.push_back(fmt::format("{} = {}", to_string(interface), count));
    if (!counters.empty()) set("hop_counter", fmt::format("{{ {} }}", fmt::join(counters, ", ")));
  }

  void write_iu() {
    for (const auto& [id, pooled] : draft_.pooled_by_rnc) {
      table("[[sgsn.rnc]]");
      set("id", std::to_string(id));
      gap("point_code", R"(the RNC's, such as "0.23.5")");
      set("pooled", pooled ? "true" : "false");
    }
    table("[sigtran]");
    gap("point_code", R"(this node's, such as "0.23.4")");
    gap("link", R"([{ name = "stp", local = "IP", remote = "IP:2905" }])");
  }

  void write_sgsn() {
    table("[sgsn]");
    set("member", '"' + draft_.members.front().name + '"');
    gap("allow", R"(the networks of its BSSs, RNCs, GGSNs and other SGSNs: ["198.51.100.0/24"])");
    gap("hlr", R"("gsup://IP:PORT"; or in its place subscribers = "FILE.csv")");
    if (!draft_.ciphers.empty()) {
      set("ciphers",
          list_text(draft_.ciphers, [](auto each) { return '"' + name_of(each) + '"'; }));
    }
    optional_gap("apn", R"([{ name = "*", ggsn = "IP" }], or add [dns])");
    for (const auto& [nsei, pooled] : draft_.pooled_by_nsei) {
      table("[[sgsn.bss]]");
      set("nsei", std::to_string(nsei));
      set("pooled", pooled ? "true" : "false");
    }
    // Profiles often repeat each other's entries.
    std::set<std::string> written;
    for (const SgsnAddress& peer : draft_.peers) {
      const size_t start = text_.size();
      table("[[sgsn.peer]]");
      if (peer.area && !peer.nri) set_areas("rai", {*peer.area}, false);
      if (peer.rnc_id) set("rnc_id", std::to_string(*peer.rnc_id));
      set("gn", list_text(peer.addresses, address_text));
      set("prefer", peer.fallback_for_dns ? R"("fallback-for-dns")" : R"("local")");
      if (!written.insert(text_.substr(start)).second) text_.resize(start);
    }
  }

  const Draft& draft_;
  std::vector<NrisByPool> nris_;  ///< By member.
  std::string text_;
};

}  // namespace

std::string to_toml(const Draft& draft) { return DraftWriter(draft).write(); }

}  // namespace flexgsn::config::staros
