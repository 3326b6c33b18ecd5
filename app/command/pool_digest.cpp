#include "app/command/pool_digest.hpp"

#include <set>

#include <fmt/format.h>

namespace flexgsn::app {
namespace {

class Facts {
 public:
  template <typename Value>
  Facts& add(std::string_view kind, const Value& value) {
    facts_.insert(fmt::format("{} {}", kind, value));
    return *this;
  }
  template <typename Value>
  Facts& add_each(std::string_view kind, const std::vector<config::Located<Value>>& values) {
    for (const auto& each : values) add(kind, to_string(each.value));
    return *this;
  }
  template <typename Range>
  Facts& add_ranges(std::string_view kind, const std::vector<config::Located<Range>>& ranges) {
    for (const auto& [range, origin] : ranges) {
      for (unsigned value = range.first; value <= range.last; ++value) add(kind, value);
    }
    return *this;
  }

  [[nodiscard]] std::string hash() const {
    uint64_t sum = 0;
    for (const std::string& fact : facts_) {
      for (const char character : fact) sum = wire::mix(sum + static_cast<uint8_t>(character));
      sum = wire::mix(~sum);
    }
    return fmt::format("{:016x}", sum);
  }

 private:
  std::set<std::string> facts_;
};

std::string hash_of_msc(const config::Msc& msc) {
  Facts facts;
  facts.add("number", to_string(msc.number))
      .add("nri_length", msc.nri_length)
      .add_ranges("nri", msc.nris)
      .add_ranges("imsi_hash", msc.imsi_hash)
      .add("weight", msc.weight)
      .add("low_access_priority", msc.low_access_priority)
      .add("point_code", msc.point_code)
      .add("drained", msc.drained);
  if (msc.cn_id) facts.add("cn_id", *msc.cn_id);
  for (const wire::Rai area : msc.location_areas) facts.add("area", to_string(area));
  return facts.hash();
}

}  // namespace

Json pool_digest(const config::Config& config) {
  std::map<std::string, std::string> digest;
  for (const config::Pool& pool : config.pools) {
    Facts facts;
    facts.add("nri_length", pool.nri_length).add_each("area", pool.routing_areas);
    if (pool.null_nri) facts.add("null_nri", pool.null_nri->value);
    digest["pool " + pool.name] = facts.hash();
  }
  for (const config::Member& member : config.members) {
    Facts facts;
    facts.add("weight", member.weight)
        .add_each("area", member.routing_areas)
        .add_each("gn", member.gtp.front());
    if (member.non_broadcast_rai)
      facts.add("non_broadcast_rai", to_string(member.non_broadcast_rai->value));
    for (const config::Membership& each : member.pools)
      facts.add_ranges("in " + config.pools[each.pool].name, each.nris);
    digest["member " + member.name] = facts.hash();
  }
  for (const config::Group& group : config.groups) {
    Facts facts;
    facts.add("redirect", group.redirect).add_ranges("nri", group.nris);
    if (group.null_nri) facts.add("null_nri", group.null_nri->value);
    if (group.sgsn_group_id) facts.add("sgsn_group_id", group.sgsn_group_id->value);
    for (const size_t member : group.members) facts.add("member", config.members[member].name);
    for (const std::string& prefix : group.imsi_prefixes) facts.add("imsi_prefix", prefix);
    digest["group " + group.name] = facts.hash();
  }
  for (const config::Proxy& proxy : config.proxies)
    digest["proxy " + proxy.name] = Facts().add("has control", !proxy.control.empty()).hash();
  for (const config::Msc& msc : config.mscs) digest["msc " + msc.name] = hash_of_msc(msc);
  return digest;
}

}  // namespace flexgsn::app
