#include "drivers/net/dns_records.hpp"

#include <memory>

#include <ares.h>

#include "wire/base/reader.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

/// Of all records in the answer section, since c-ares gives none with these types.
std::chrono::seconds shortest_ttl(wire::Bytes response) {
  constexpr uint8_t pointer_mark = 0xC0;
  wire::Reader in(response);
  const auto skip_name = [&] {
    for (uint8_t size = in.u8(); size != 0; size = in.u8()) {
      in.take(size >= pointer_mark ? 1 : size);
      if (size >= pointer_mark) return;
    }
  };
  in.u32();  // The identifier and flags.
  const uint16_t questions = in.u16();
  const uint16_t answers = in.u16();
  in.u32();  // The other two counts.
  uint32_t ttl = INT32_MAX;
  for (unsigned record = 0; record < unsigned{questions} + answers && in.ok(); ++record) {
    skip_name();
    in.u32();  // The type and class.
    if (record < questions) continue;
    ttl = std::min(ttl, in.u32());
    in.take(in.u16());
  }
  return std::chrono::seconds(ttl);
}

std::string text_of(const void* text) { return wire::lower_case(static_cast<const char*>(text)); }

}  // namespace

wire::dns::Answer read_dns_records(wire::dns::Type type, wire::Bytes response) {
  constexpr size_t most_records = 256;
  wire::dns::Answer answer{.ttl = shortest_ttl(response)};
  const auto size = static_cast<int>(response.size());
  ares_naptr_reply* naptrs = nullptr;
  ares_srv_reply* srvs = nullptr;
  type == wire::dns::Type::naptr ? ares_parse_naptr_reply(response.data(), size, &naptrs)
                                 : ares_parse_srv_reply(response.data(), size, &srvs);
  const std::unique_ptr<void, void (*)(void*)> owner(
      naptrs != nullptr ? static_cast<void*>(naptrs) : srvs, ares_free_data);
  for (const ares_naptr_reply* each = naptrs; each != nullptr; each = each->next) {
    if (!text_of(each->regexp).empty()) continue;
    answer.pointers.push_back({each->order, static_cast<uint16_t>(UINT16_MAX - each->preference),
                               text_of(each->flags), text_of(each->service),
                               text_of(each->replacement)});
  }
  for (const ares_srv_reply* each = srvs; each != nullptr; each = each->next)
    answer.pointers.push_back({each->priority, each->weight, {}, {}, text_of(each->host)});
  std::ranges::stable_sort(answer.pointers, {}, &wire::dns::Pointer::rank);
  answer.pointers.resize(std::min(answer.pointers.size(), most_records));
  return answer;
}

}  // namespace flexgsn::drivers
