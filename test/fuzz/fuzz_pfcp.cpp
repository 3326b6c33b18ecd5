// The gateway's parsers: PFCP, GTPv2-C, GTP-U on its way through, and stored records.
#include "controlplane/sgw/control/record_format.hpp"
#include "fuzz/fuzz.hpp"
#include "wire/gtp/message_v2.hpp"
#include "wire/gtp/user.hpp"
#include "wire/pfcp/message.hpp"

namespace flexgsn::test {
namespace {

namespace pfcp = wire::pfcp;
namespace v2 = wire::gtp::v2;

void fuzz_pfcp(wire::Bytes input) {
  pfcp::FSeid::read(input);
  pfcp::read_outer_header(input);
  if (const auto end = pfcp::FTeid::read(input).end) {
    pfcp::Draft draft(pfcp::Message::session_report_request);
    require(
        pfcp::FTeid::read(pfcp::Ies(draft.f_teid(end).bytes()).value(pfcp::Ie::f_teid)).end == end,
        "an F-TEID can be passed on");
  }
  const auto message = pfcp::Received::parse(input);
  if (!message || !message->sound) return;
  pfcp::Draft copy(message->type, message->seid);
  for (const auto item : message->ies()) copy.add(item.tag, item.value);
  const auto again = pfcp::Received::parse(copy.encode(message->sequence));
  require(again && again->sound && again->bytes().size() == message->bytes().size(),
          "a sound PFCP message loses no IE");
}

void fuzz_gtp(wire::Bytes input) {
  v2::FTeid::read(input);
  wire::gtp::read_error_indication(input);
  if (const auto message = v2::Received::parse(input))
    require(message->bytes().size() + message->rider().size() == input.size(),
            "a GTPv2 datagram is its message and the rider");
  wire::Octets datagram(input.begin(), input.end());
  const auto kept = wire::gtp::prepare_to_pass(datagram);
  if (wire::gtp::UserMessage::teid_of_plain_g_pdu(input) != 0)
    require(kept && std::ranges::equal(*kept, input), "the shortcut agrees with the long way");
  const auto before = wire::gtp::UserMessage::parse(input);
  if (!before) return;
  const auto after = kept ? wire::gtp::UserMessage::parse(*kept) : std::nullopt;
  require(after && std::ranges::equal(after->payload, before->payload),
          "the inner packet is intact");
}

}  // namespace
}  // namespace flexgsn::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  flexgsn::test::fuzz_pfcp({data, size});
  flexgsn::test::fuzz_gtp({data, size});
  if (const auto stored = flexgsn::controlplane::sgw::decode_record({data, size}))
    flexgsn::test::require(stored->pdns.size() == stored->ue->pdns.size(),
                           "each session has its links");
  return 0;
}
