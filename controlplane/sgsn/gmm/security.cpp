// Identification, authentication, and the choice of a cipher.
#include <fmt/ranges.h>
#include <spdlog/spdlog.h>

#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"

namespace flexgsn::controlplane {
namespace {

/// By the MS Network Capability (TS 24.008 10.5.5.12).
bool offers(wire::Bytes capability, wire::security::Gea cipher) {
  constexpr unsigned gea2_bit = 0x40;
  return cipher == wire::security::Gea::gea0 ||
         (capability.size() > 1 && (capability[1] & gea2_bit >> (wire::code(cipher) - 2U)) != 0);
}

bool knows_umts_challenges(wire::Bytes capability) {
  constexpr uint8_t release_99_bit = 0x01;
  return capability.empty() || (capability[0] & release_99_bit) != 0;
}

bool is_right_answer(wire::Bytes answer, const wire::security::Vector& vector, bool umts) {
  const wire::Octets result = wire::gmm::AuthenticationResponse::read(answer).result;
  return wire::gmm::type_of(answer) == wire::gmm::Type::authentication_response &&
         ((umts && result == vector.xres) || std::ranges::equal(result, vector.sres));
}

/// Empty unless the answer asks for a resynchronisation.
wire::Octets auts_of(wire::Bytes answer) {
  if (wire::gmm::type_of(answer) != wire::gmm::Type::authentication_failure) return {};
  const wire::Bytes auts = wire::gmm::auts_in(answer);
  return {auts.begin(), auts.end()};
}

bool may_be_overheard(const Subscriber& subscriber) {
  return !subscriber.on_iu &&
         (subscriber.is_claimant || subscriber.state != Subscriber::State::arriving);
}

/// Neither of the two, so that no SGSN takes the new key for one that it has.
uint8_t next_key_number(uint8_t mobiles, uint8_t own) {
  const auto after = [](uint8_t number) {
    return static_cast<uint8_t>((number + 1) % wire::gmm::no_key);
  };
  return after(mobiles) != own ? after(mobiles) : after(own);
}

}  // namespace

/// None if it is silent; empty if its answer has no IMSI.
Task<std::optional<wire::Imsi>> Mobility::ask_imsi(Subscriber& subscriber, Procedure& procedure) {
  using Type = wire::MobileIdentity::Type;
  const Procedure::Message answer =
      co_await core_.ask(subscriber, procedure, wire::gmm::identity_request(Type::imsi),
                         core_.settings().timers.t3370, wire::gmm::Type::identity_response);
  if (!answer) co_return std::nullopt;
  const wire::MobileIdentity identity = wire::gmm::identity_in(*answer);
  co_return identity.type == Type::imsi ? identity.digits : wire::Imsi();
}

Task<Mobility::Proof> Mobility::verify(Subscriber& subscriber, Procedure& procedure) {
  if (!core_.hlr->authenticates()) {
    const auto imsi = co_await ask_imsi(subscriber, procedure);
    if (imsi != subscriber.imsi) co_return Proof{imsi ? Proof::Kind::wrong : Proof::Kind::silent};
  }
  const Proof proof = co_await authenticate(subscriber, procedure);
  co_return proof;
}

Task<Mobility::Proof> Mobility::authenticate(Subscriber& subscriber, Procedure& procedure) {
  if (core_.hlr->authenticates()) {
    const Proof proof = co_await challenge(subscriber, procedure);
    if (!proof) co_return proof;
  }
  const bool secured = co_await core_.access->secure(subscriber, procedure, true);
  co_return secured ? Proof{} : Proof{Proof::Kind::refused, Cause::network_failure};
}

/// GEA4's key needs CK and IK (TS 33.102 6.8.2.2).
std::optional<wire::security::Gea> Mobility::cipher_for(wire::Bytes capability, bool umts) const {
  const auto& ciphers = core_.settings().ciphers;
  for (const wire::security::Gea cipher : ciphers) {
    if (offers(capability, cipher) && (umts || cipher != wire::security::Gea::gea4)) return cipher;
  }
  // If neither its update nor its old SGSN has said what it offers, the likeliest is worth a try.
  if (capability.empty() && std::ranges::count(ciphers, wire::security::Gea::gea3) != 0)
    return wire::security::Gea::gea3;
  return std::nullopt;
}

/// The card may be in another mobile by now. But the request may also be forged, and so does not
/// get a subscriber's link left unciphered.
wire::ShortOctets<8> Mobility::capability_for(const Subscriber& subscriber,
                                              wire::Bytes request) const {
  constexpr auto gea0 = wire::security::Gea::gea0;
  const auto first = wire::gmm::parse_first_message(request);
  const wire::Bytes offer = first ? first->network_capability : wire::Bytes();
  const bool holds =
      !offer.empty() && (subscriber.mm.network_capability.empty() ||
                         cipher_for(offer, knows_umts_challenges(offer)).value_or(gea0) != gea0);
  return holds ? wire::ShortOctets<8>(offer) : subscriber.mm.network_capability;
}

void Mobility::note_lack_of_cipher(const Subscriber& subscriber) {
  core_.count(Event::mobiles_without_cipher);
  if (!cipher_log_limit_.admit()) return;
  std::vector<std::string> names;
  for (const wire::security::Gea cipher : core_.settings().ciphers)
    names.push_back(name_of(cipher));
  spdlog::warn(
      "IMSI {} is refused, since its mobile and card cannot cipher with {}; to serve such mobiles "
      "unciphered, add \"gea0\" at the end of sgsn.ciphers",
      to_string(subscriber.imsi), fmt::join(names, " or "));
}

/// On Gb anybody can answer before an attached mobile does, which has by then changed its key.
Task<Procedure::Message> Mobility::send_challenge(Subscriber& subscriber, Procedure& procedure,
                                                  wire::Octets question,
                                                  std::function<bool(wire::Bytes)> is_right) {
  constexpr uint8_t response = wire::code(wire::gmm::Type::authentication_response);
  constexpr uint8_t failure = wire::code(wire::gmm::Type::authentication_failure);
  subscriber.has_key_in_doubt = true;
  const Procedure::Message first = co_await core_.ask(
      subscriber, procedure, question, core_.settings().timers.t3360, response, failure);
  if (!first || is_right(*first) || !may_be_overheard(subscriber)) co_return first;
  const Duration round_trip = core_.settings().timers.t200;
  for (const Instant end = core_.now() + round_trip; core_.now() < end;) {
    const Procedure::Message next =
        co_await procedure.answer(round_trip, response, failure, question);
    if (!next) break;
    if (is_right(*next)) co_return next;
  }
  co_return first;
}

/// TS 24.008 4.7.7. Each run takes a fresh vector, so no key is ever used for two LLC links.
Task<Mobility::Proof> Mobility::challenge(Subscriber& subscriber, Procedure& procedure) {
  namespace gmm = wire::gmm;
  const wire::ShortOctets<8> capability = capability_for(subscriber, procedure.request());
  bool umts = subscriber.on_iu || knows_umts_challenges(capability.bytes());
  wire::security::Block refused_rand{};
  wire::Octets auts;
  uint32_t reference = core_.random.u32();
  const bool urgent = gmm::type_of(procedure.request()) != gmm::Type::attach_request;
  for (bool resynchronised = false;;) {
    const Hlr::Vector vector = co_await core_.hlr->vector(subscriber, refused_rand, auts, urgent);
    // The HLR may have refused the AUTS, which anybody can make up, and not the subscriber.
    if (!vector && resynchronised && !vector.error().temporary())
      co_return Proof{Proof::Kind::wrong};
    if (!vector) co_return Proof{Proof::Kind::refused, vector.error().cause};
    umts = umts && vector->autn;
    // On Iu the RNC ciphers.
    const auto cipher =
        subscriber.on_iu ? wire::security::Gea::gea0 : cipher_for(capability.bytes(), umts);
    if (!cipher) {
      note_lack_of_cipher(subscriber);
      co_return Proof{Proof::Kind::refused, Cause::network_failure, true};
    }

    const gmm::Challenge question{
        wire::code(*cipher), static_cast<uint8_t>(++reference % 16),
        next_key_number(gmm::key_sequence_in(procedure.request()), subscriber.mm.key_sequence),
        vector->rand, umts ? wire::Bytes(*vector->autn) : wire::Bytes()};
    const std::function<bool(wire::Bytes)> is_right = [&](wire::Bytes message) {
      return is_right_answer(message, *vector, umts);
    };
    Task<Procedure::Message> asking =
        send_challenge(subscriber, procedure, encode(question), is_right);
    const Procedure::Message answer = co_await std::move(asking);
    if (!answer) co_return Proof{Proof::Kind::silent};
    auts = auts_of(*answer);
    if (!auts.empty() && !std::exchange(resynchronised, true)) {
      core_.count(Event::resynchronisations);
      refused_rand = vector->rand;
      continue;
    }

    const auto response = gmm::AuthenticationResponse::read(*answer);
    const bool by_usim = umts && response.result == vector->xres;
    if (!is_right(*answer)) {
      core_.count(Event::authentications_failed);
      co_return Proof{Proof::Kind::wrong};
    }
    // A SIM has answered, which has no key for this cipher.
    if (!by_usim && cipher == wire::security::Gea::gea4) {
      umts = false;
      continue;
    }
    wire::gtp::v1::MmContext& mm = subscriber.mm;
    mm = {question.key_sequence,
          *cipher,
          by_usim,
          vector->kc,
          vector->ck,
          vector->ik,
          mm.drx,
          mm.network_capability.empty() ? capability : mm.network_capability,
          response.imeisv.empty() ? mm.imeisv : response.imeisv};
    subscriber.proved_on_iu = subscriber.on_iu;
    subscriber.has_key_in_doubt = false;
    core_.tunnels->publish(subscriber);
    co_return Proof{};
  }
}

}  // namespace flexgsn::controlplane
