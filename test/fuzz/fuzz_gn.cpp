// GTPv1-C messages for the control thread, their contexts, and GTP-U.
#include "fuzz/fuzz.hpp"
#include "wire/gtp/contexts_v1.hpp"
#include "wire/gtp/message_v1.hpp"
#include "wire/gtp/pool_notice.hpp"
#include "wire/gtp/secrets.hpp"
#include "wire/gtp/user.hpp"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexgsn::wire;
  using namespace flexgsn::wire::gtp;
  using flexgsn::test::require;
  const Bytes input(data, size);
  const auto check = [](Bytes mm, Bytes pdp) {
    if (const auto context = v1::MmContext::read(mm))
      require(v1::MmContext::read(context->encode())->drx == context->drx,
              "an MM context can be passed on");
    if (const auto context = v1::PdpContext::read(pdp))
      require(v1::PdpContext::read(context->encode())->gateway.user == context->gateway.user,
              "a PDP context can be passed on");
  };
  check(input, input);
  if (const auto message = v1::Received::parse(input)) {
    require(message->whole() || !v1::is_acceptance(message->cause()),
            "a faulty message accepts nothing");
    require(message->imsi().size() < Digits::most &&
                (!message->address(1) || message->find(v1::Ie::gsn_address)),
            "its fields are sound");
    if (const auto notice = v1::PoolNotice::read(*message)) {
      const auto again = v1::Received::parse(notice->draft(IpAddress::ipv4(1)).encode(0));
      require(v1::PoolNotice::read(*again) == notice, "a pool's notice is written as it is read");
    }
    check(message->find(v1::Ie::mm_context).value_or(Bytes()),
          message->find(v1::Ie::pdp_context).value_or(Bytes()));
  }
  Octets erased(input.begin(), input.end());
  require(erase_secrets(erased) || std::ranges::equal(erased, input), "it tells of each change");
  const auto without_keys = v1::Received::parse(erased);
  const auto value = without_keys ? without_keys->find(v1::Ie::mm_context) : std::nullopt;
  const auto is_zero = [](Bytes key) { return std::ranges::all_of(key, std::logical_not()); };
  if (const auto context = v1::MmContext::read(value.value_or(Bytes())))
    require(is_zero(context->ck) && is_zero(context->ik) && is_zero(context->kc), "no key is left");
  if (const auto message = UserMessage::parse(input))
    require(message->payload.size() + UserMessage::short_header_size <= size,
            "a payload lies behind its header");
  return 0;
}
