// What a simulated mobile does with all that it hears.
#include <fmt/core.h>

#include "sim/mobile/mobile.hpp"
#include "wire/nas/ies.hpp"

namespace flexgsn::sim {
namespace {

/// None unless these XID parameters reset LLC; else its IOV-UI (TS 44.064 6.4.1.6).
std::optional<uint32_t> reset_in(Bytes parameters) {
  constexpr uint8_t reset = 0x30;
  constexpr uint16_t iov_ui = 0x8410;
  wire::Reader in(parameters);
  if (in.u8() != reset) return std::nullopt;
  return in.u16() == iov_ui ? in.u32() : 0;
}

std::string failure_in(Bytes message) {
  const std::string_view name = wire::nas::name_of(message[1]);
  return message.size() > 2 && name.ends_with("reject")
             ? fmt::format("{}, cause {}", name, message[2])
             : std::string(name);
}

}  // namespace

void Mobile::page(wire::Ptmsi paged) {
  if (has_coverage_ && paged == ptmsi_) show_presence();
}

void Mobile::receive(Bytes llc_frame) {
  if (!has_coverage_ || on_iu() ||
      (model_.lively && task_ == nullptr && timers_.now() >= ready_until_))
    return;
  Octets copy(llc_frame.begin(), llc_frame.end());
  const auto frame = wire::llc::parse_ui(copy);
  if (!frame) return receive_unnumbered(copy);
  if (!link_.open(copy, frame->sapi)) return;
  if (frame->sapi != wire::llc::gmm_sapi) {
    if (const auto packet = link_.sndcp.take(frame->information)) receive_packet(*packet);
  } else {
    receive_message(frame->information);
  }
}

void Mobile::receive_message(Bytes message) {
  if (const auto type = wire::gmm::type_of(message)) {
    receive_gmm(*type, message);
  } else if (const auto sm_type = wire::sm::type_of(message)) {
    receive_sm(*sm_type, message);
  }
}

/// It agrees to any XID parameters. The answer to a reset has none.
void Mobile::receive_unnumbered(Bytes bytes) {
  auto frame = wire::llc::parse_u(bytes);
  if (!frame || frame->kind != wire::llc::UFrame::Kind::xid) return;
  if (!frame->from_sgsns_exchange) return does(Task::Kind::negotiate) ? finish() : void();
  if (const auto iov = reset_in(frame->information)) {
    link_ = {.cipher = {link_.cipher.algorithm, *iov, link_.cipher.key}};
    frame->information = {};
  }
  transmit(encode(*frame));
}

void Mobile::receive_gmm(nas::Type type, Bytes message) {
  if (receive_imsi_detach(type, message) || (model_.lively && receive_refusal(type, message)))
    return;
  switch (type) {
    case nas::Type::identity_request: return send(nas::identity_response(message, imsi_));
    case nas::Type::authentication_request: return receive_challenge(nas::read_challenge(message));
    case nas::Type::attach_accept:
    case nas::Type::rau_accept:
      return receive_accept(nas::read_accept(message), nas::read_result(message));
    case nas::Type::reallocation_command: return receive_accept(nas::read_accept(message), {});
    case nas::Type::detach_request: send(encode(nas::Type::detach_accept)); [[fallthrough]];
    case nas::Type::attach_reject:
    case nas::Type::rau_reject:
    case nas::Type::authentication_reject:
    case nas::Type::detach_accept:
      forget();
      return finish(does(Task::Kind::detach) ? "" : failure_in(message));
    default: return;
  }
}

void Mobile::receive_sm(wire::sm::Type type, Bytes message) {
  using enum wire::sm::Type;
  const wire::sm::Transaction transaction = wire::sm::parse(message)->transaction;
  if (type == network_modify_request) send(encode(transaction, network_modify_accept));
  if (type == deactivate_request) send(encode(transaction, deactivate_accept));
  if (type == network_secondary_request && address_) send(nas::secondary_request(transaction));
  if (transaction != nas::transaction) {
    if (type == secondary_accept || type == deactivate_request)
      has_secondary_ = type == secondary_accept;
    return;
  }
  if (does(Task::Kind::modify) && (type == modify_accept || type == modify_reject))
    finish(type == modify_accept ? "" : failure_in(message));
  if (type == deactivate_request || type == deactivate_accept) lose_context();
  if (type == deactivate_request && model_.lively) retry_.start(controlplane::Duration::zero());
  if (type == deactivate_accept && does(Task::Kind::deactivate)) finish();
  if (!does(Task::Kind::activate)) return;
  if (type == activate_reject) finish(failure_in(message));
  if (type != activate_accept) return;
  address_ = nas::address_in(message);
  finish(address_ ? "" : "no IPv4 address");
}

void Mobile::receive_challenge(const wire::gmm::Challenge& challenge) {
  const Card::Answer answer = card_.answer(model_.keys, challenge);
  if (!answer.accepted) return send(nas::authentication_failure(answer.value));
  registration_.key_sequence = challenge.key_sequence;
  link_.cipher = {wire::security::Gea{challenge.algorithm}, link_.cipher.iov, answer.key};
  send(nas::authentication_response(challenge, answer.value, imsi_));
}

void Mobile::receive_accept(const wire::gmm::Accept& accept, const nas::Result& result) {
  const bool attaches = accept.type == nas::Type::attach_accept;
  const bool reallocates = accept.type == nas::Type::reallocation_command;
  if ((reallocates && updates()) || (!ptmsi_ && !(attaches && does(Task::Kind::attach)))) return;
  if (accept.ptmsi) ptmsi_ = accept.ptmsi;
  if (!ptmsi_) return finish("no P-TMSI");
  registration_.area = accept.rai;
  registration_.signature = accept.signature;
  if (accept.pdp_contexts && (*accept.pdp_contexts >> nas::nsapi & 1) == 0) lose_context();
  if (accept.pdp_contexts && (*accept.pdp_contexts >> nas::secondary_nsapi & 1) == 0)
    has_secondary_ = false;
  use(wire::Tlli::local(*ptmsi_));
  if (accept.ptmsi || result.identity.type == wire::MobileIdentity::Type::tmsi) {
    send(encode(attaches      ? nas::Type::attach_complete
                : reallocates ? nas::Type::reallocation_complete
                              : nas::Type::rau_complete));
  }
  const bool answers = attaches ? does(Task::Kind::attach) : !reallocates && updates();
  // With another routing area than its cell's, it updates once the connection has gone.
  if (pmm_ != Pmm::idle && accept.rai != home_.area_of(cell_)) {
    enter(Pmm::releasing);
  } else if (pmm_ == Pmm::calling && answers) {
    enter(asked_for_follow_on_ && result.follow_on_proceed ? Pmm::connected : Pmm::releasing);
  }
  const std::string failure = answers ? note_circuit_side(accept, result) : "";
  if (answers) finish(failure);
  note_timers(accept);
  if (model_.lively && failure.empty()) retry_.start(controlplane::Duration::zero());
}

std::string Mobile::note_circuit_side(const wire::gmm::Accept& accept, const nas::Result& result) {
  using Identity = wire::MobileIdentity::Type;
  if (result.identity.type == Identity::tmsi) registration_.tmsi = result.identity.tmsi.value;
  if (result.identity.type == Identity::imsi) registration_.tmsi.reset();
  if (!manner().combined) return {};
  registration_.imsi_attached = result.combined;
  return result.combined
             ? ""
             : fmt::format("GPRS only, cause {}", accept.cause ? wire::code(*accept.cause) : 0);
}

/// A lively mobile then asks for an IMSI attach again (TS 24.008 4.7.4.2.2).
bool Mobile::receive_imsi_detach(nas::Type type, Bytes message) {
  constexpr uint8_t type_bits = 0x07, imsi_detach = 3;
  const bool is_told = type == nas::Type::detach_request && message.size() > 2 &&
                       (message[2] & type_bits) == imsi_detach;
  if (!is_told && !(type == nas::Type::detach_accept && does(Task::Kind::imsi_detach)))
    return false;
  registration_.imsi_attached = false;
  if (is_told) send(encode(nas::Type::detach_accept));
  if (pmm_ == Pmm::calling) enter(Pmm::releasing);
  if (!is_told) finish();
  if (model_.lively) retry_.start(controlplane::Duration::zero());
  return true;
}

void Mobile::receive_packet(Bytes packet) {
  if (const auto reply = echo_reply(packet)) return send_packet(*reply);
  if (!answers(packet, ping_)) return;
  if (!does(Task::Kind::ping)) return home_.note(Event::ping_answered);
  if (++pings_answered_ == task_->count) return finish();
  asked_ = 0;
  ask();
}

}  // namespace flexgsn::sim
