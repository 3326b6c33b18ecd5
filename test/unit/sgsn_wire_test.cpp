// The codecs and algorithms of a pool member.
#include <numeric>

#include <fmt/format.h>

#include "config/subscribers/subscriber_file.hpp"
#include "unit/random.hpp"
#include "wire/gb/llc.hpp"
#include "wire/gb/sndcp.hpp"
#include "wire/gb/xid.hpp"
#include "wire/gsup/message.hpp"
#include "wire/gtp/contexts_v1.hpp"

namespace flexgsn::test {
namespace {

using wire::security::Block;

Block block_of(const Octets& octets) { return wire::load_native<Block>(octets, 0); }

TEST(Milenage, GivesTestSetOneOfTs35207) {
  const Block k = block_of(hex("465b5ce8b199b49faa5f0a2ee238a6bc"));
  const Block opc =
      wire::security::Milenage::opc_of(k, block_of(hex("cdc202d5123e20f62b6d676ac72cb318")));
  const wire::security::Milenage milenage(k, opc,
                                          block_of(hex("23553cbe9637a89d218ae64dae47bf35")));
  const auto made = milenage.vector(0xFF9B'B4D0'B607, 0xB9B9);
  EXPECT_EQ(to_hex(opc), "cd63cb71954a9f4e48a5994e37a02baf");
  EXPECT_EQ(to_hex(*made.autn), "55f328b43577b9b94a9ffac354dfafb3");
  EXPECT_EQ(to_hex(made.xres), "a54211d5e3ba50bf");
  EXPECT_EQ(to_hex(made.ck), "b40ba9a3c58b2a05bbf0d987b21bf8cb");
  EXPECT_EQ(to_hex(made.ik), "f769bcd751044604127672711c6d3441");
  Octets auts = milenage.auts(0);
  EXPECT_EQ(to_hex(auts).substr(0, 12), "451e8beca43b");
  EXPECT_EQ(milenage.resynchronise(auts), 0U);
  auts[5] ^= 1;
  EXPECT_FALSE(milenage.resynchronise(auts));
}

RC_GTEST_PROP(Llc, EachFrameIsTakenOnceWhateverIsLostRepeatedOrOvertaken, ()) {
  using Verdict = wire::llc::Receiver::Verdict;
  const wire::llc::Cipher cipher{wire::security::geas[below(3)], below(UINT32_MAX),
                                 block_of(random_octets(16))};
  wire::llc::Receiver receiver;
  std::set<uint32_t> taken;
  for (uint32_t latest = 0, left = 30; left > 0; --left) {
    const uint32_t count =
        one_in(2) ? latest + below(400) : latest - below(std::min(latest, 31U) + 1);
    const Octets content = random_octets(1 + below(8));
    Octets frame = wire::llc::sealed(content, 3, false, count, cipher);
    if (one_in(8)) {
      frame[3 + below(frame.size() - 3)] ^= static_cast<uint8_t>(1 + below(255));
      RC_ASSERT(receiver.open(frame, cipher) == Verdict::corrupt);
      continue;
    }
    latest = std::max(latest, count);
    RC_ASSERT(receiver.open(frame, cipher) ==
              (taken.insert(count).second ? Verdict::taken : Verdict::duplicate));
    RC_ASSERT(to_hex(wire::llc::parse_ui(frame)->information) == to_hex(content));
  }
}

/// Whoever sends on a link, with its count.
struct LlcSender {
  wire::llc::Cipher cipher{wire::security::Gea::gea3, below(UINT32_MAX),
                           block_of(random_octets(16))};
  uint32_t count = 0;

  Octets next() { return wire::llc::sealed(hex("0815"), 1, false, count++, cipher); }
};

RC_GTEST_PROP(Llc, NoFrameWithoutTheKeyKeepsAGenuineOneFromBeingTaken, ()) {
  using Verdict = wire::llc::Receiver::Verdict;
  LlcSender mobile, forger;
  forger.cipher.key[0] = static_cast<uint8_t>(~mobile.cipher.key[0]);
  wire::llc::Receiver receiver;
  for (unsigned left = 40; left > 0; --left) {
    forger.count = below(UINT16_MAX);
    Octets frame = forger.next();
    if (one_in(2)) receiver.note_unproved(static_cast<uint16_t>(below(512)));
    if (one_in(2)) RC_ASSERT(receiver.open(frame, mobile.cipher) == Verdict::corrupt);
    frame = mobile.next();
    RC_ASSERT(receiver.open(frame, mobile.cipher) == Verdict::taken);
  }
}

RC_GTEST_PROP(Llc, CountIsFollowedThroughUncipheredFramesAndFoundAgainAfterAGap, ()) {
  using Verdict = wire::llc::Receiver::Verdict;
  LlcSender mobile;
  wire::llc::Receiver receiver;
  for (unsigned left = below(3000); left > 0; --left)
    receiver.note_unproved(static_cast<uint16_t>(mobile.count++ % 512));
  Octets frame;
  for (unsigned left = below(3); left > 0; --left) {
    (frame = mobile.next()).back() ^= 1;
    RC_ASSERT(receiver.open(frame, mobile.cipher) == Verdict::corrupt);
  }
  frame = mobile.next();
  RC_ASSERT(receiver.open(frame, mobile.cipher) == Verdict::taken);

  const unsigned gap = below(5000);
  mobile.count += gap;
  unsigned lost = 0;
  while (frame = mobile.next(), receiver.open(frame, mobile.cipher) != Verdict::taken)
    RC_ASSERT(++lost <= gap / 512);
  RC_ASSERT(receiver.next() == mobile.count);
}

RC_GTEST_PROP(Llc, BurstThatWasDecipheredAtOnceIsJudgedAsItsFramesWouldBeOneByOne, ()) {
  LlcSender mobile;
  wire::llc::Receiver alone, together;
  std::vector<Octets> frames;
  std::vector<uint32_t> tried;
  for (unsigned left = 1 + below(12); left > 0; --left) {
    mobile.count =
        one_in(4) ? mobile.count - std::min(mobile.count, below(4)) : mobile.count + below(400);
    Octets& frame = frames.emplace_back(mobile.next());
    tried.push_back(together.count_of(wire::llc::parse_ui(frame)->sequence));
  }
  for (size_t each = 0; each < frames.size(); ++each) {
    Octets copy = frames[each];
    bool may_search = false;
    wire::llc::apply_cipher(frames[each], mobile.cipher, tried[each]);
    RC_ASSERT(together.check(frames[each], mobile.cipher, tried[each], may_search) ==
              alone.open(copy, mobile.cipher));
    RC_ASSERT(frames[each] == copy);
  }
}

RC_GTEST_PROP(Xid, FrameSizeIsKeptInsideItsBoundsAndTheAnswerWouldBeAgreedTo, ()) {
  const unsigned wanted = below(2000);
  const auto answer =
      wire::llc::answer_xid(hex("0105 16") + big_endian(wanted, 2) + hex("25") + random_octets(1));
  RC_ASSERT(answer->n201_u == std::clamp(wanted, 140U, 1520U));
  RC_ASSERT(wire::llc::answer_xid(answer->parameters)->parameters == answer->parameters);
}

RC_GTEST_PROP(Sndcp, HeaderIsReadAsTheStandardLaysItOut, ()) {
  const unsigned nsapi = below(16), index = below(16), more = below(2), number = below(4096);
  const Octets data = random_octets(below(5));
  const Octets pdu = big_endian((index == 0 ? 0x60 : 0x20) | more << 4 | nsapi, 1) +
                     Octets(index == 0 ? 1 : 0) + big_endian(index << 12 | number, 2) + data;
  const auto segment = wire::sndcp::Segment::parse(pdu).value();
  RC_ASSERT((std::array<unsigned, 4>{segment.nsapi, segment.index, segment.more ? 1U : 0U,
                                     segment.number}) == (std::array{nsapi, index, more, number}));
  RC_ASSERT(to_hex(segment.data) == to_hex(data));
}

RC_GTEST_PROP(Gmm, SignatureIsFoundAmongUnknownIesAndNotInACutOne, ()) {
  Octets request = hex("0808 70 00f110000101 021453");
  for (unsigned left = below(4); left > 0; --left) {
    const Octets value = random_octets(below(6));
    request = request + one_of<Octets>({hex("91"), hex("58") + big_endian(value.size(), 1) + value,
                                        hex("7b") + big_endian(value.size(), 2) + value});
  }
  request = request + hex("19abcdef");
  RC_ASSERT(wire::gmm::parse_first_message(request)->signature == 0xABCDEFU);
  request.resize(12 + below(request.size() - 12));
  RC_ASSERT(!wire::gmm::parse_first_message(request)->signature);
}

RC_GTEST_PROP(Sm, AnswerHasTheRequestsTransactionWithTheOtherFlag, ()) {
  const unsigned value = below(128), flag = below(2);
  const auto header = [&](unsigned bit) {
    return big_endian(bit << 7 | std::min(value, 7U) << 4 | 0x0A, 1) +
           (value < 7 ? Octets() : big_endian(0x80 | value, 1));
  };
  const auto request = wire::sm::parse(header(flag) + hex("4624")).value();
  RC_ASSERT(encode(request.transaction, wire::sm::Type::deactivate_accept) ==
            header(1 - flag) + hex("47"));
}

RC_GTEST_PROP(PdpContextIe, KeepsAllThatAContextNeeds, ()) {
  const Octets given =
      one_of<Octets>({hex("0121") + random_octets(4), hex("0157") + random_octets(16),
                      hex("018d") + random_octets(20)});
  const wire::sm::Qos qos(random_octets(3 + below(14)));
  const wire::gtp::v1::PdpContext context{
      static_cast<uint8_t>(5 + below(11)),
      3,
      static_cast<uint8_t>(below(256)),
      qos,
      qos,
      qos,
      wire::sm::PdpAddress(given),
      "a.b",
      {*wire::IpAddress::read(random_octets(4)), *wire::IpAddress::read(address("2001:db8::1")),
       below(UINT32_MAX), below(UINT32_MAX)}};
  const auto read = wire::gtp::v1::PdpContext::read(context.encode()).value();
  RC_ASSERT(read.transaction == context.transaction && read.address == context.address &&
            read.qos == qos);
  RC_ASSERT(read.encode() == context.encode());
}

RC_GTEST_PROP(Gsup, StreamGivesTheSameFramesWhereverItIsCut, ()) {
  const Octets stream = hex("0001fe00 000fee051c010800010100000000f1060101 0001fe01");
  const size_t cut = below(stream.size() + 1);
  std::vector<wire::gsup::Frame::Kind> kinds;
  wire::Bytes rest = wire::Bytes(stream).first(cut);
  for (int part = 0; part < 2; ++part) {
    while (const auto frame = wire::gsup::take_frame(rest)) {
      kinds.push_back(frame->kind);
      if (!frame->message.empty()) RC_ASSERT(wire::gsup::parse(frame->message)->withdrawn);
    }
    if (part == 0) rest = wire::Bytes(stream).subspan(cut - rest.size());
  }
  using enum wire::gsup::Frame::Kind;
  RC_ASSERT(kinds == (std::vector{ping, gsup, pong}));
}

RC_GTEST_PROP(SubscriberFile, ReadsAlikeWithAnySeparatorQuotesAndOrderOfColumns, ()) {
  const Octets k = random_octets(16), opc = random_octets(16);
  std::vector<std::pair<std::string, std::string>> columns{{"IMSI", "001010000000001"},
                                                           {"Ki", to_hex(k)},
                                                           {"OPc", to_hex(opc)},
                                                           {"apn", "Internet mms"}};
  std::swap(columns[0], columns[below(4)]);
  const auto separator = one_of<std::string>({",", ";", "\t"});
  std::string head = one_in(2) ? "Cards\n\n" : "", row;
  for (const auto& [name, value] : columns) {
    head += name + separator;
    row += one_of<std::string>(
        {value, '"' + value + '"', "=\"" + value + '"', "'" + value, fmt::format(" {} ", value)});
    row += separator;
  }
  config::Diagnostics diagnostics;
  const auto file = config::read_subscribers(head + "\n" + separator + "\n" + row,
                                             {std::make_shared<std::string>("file")}, diagnostics);
  RC_ASSERT(diagnostics.lines().empty());
  const auto* found = file.find(*wire::Imsi::parse("001010000000001"));
  RC_ASSERT(found != nullptr && found->k == block_of(k) && found->opc == block_of(opc));
  RC_ASSERT(file.profiles[found->profile]->entries.at(1).apn == "mms");
}

}  // namespace
}  // namespace flexgsn::test
