#include "controlplane/sgsn/hlr/s6d_client.hpp"

#include <fmt/core.h>

#include "controlplane/sgsn/gmm/mobility.hpp"
#include "controlplane/sgsn/hlr/s6d_data.hpp"
#include "wire/gtp/contexts_v2.hpp"

namespace flexgsn::controlplane {

namespace diameter = wire::diameter;
using diameter::Avp;

namespace {

/// By RemoteHlr::Operation.
constexpr std::array s6d_commands{diameter::Command::authentication_information,
                                  diameter::Command::update_location, diameter::Command::purge};

std::string_view name_of(diameter::Command command) {
  using enum diameter::Command;
  switch (command) {
    case update_location: return "update_location";
    case cancel_location: return "cancel_location";
    case authentication_information: return "authentication_information";
    case insert_subscriber_data: return "insert_subscriber_data";
    case delete_subscriber_data: return "delete_subscriber_data";
    case purge: return "purge";
    default: return "another command";
  }
}

}  // namespace

S6dClient::S6dClient(Core& core, const config::Hss& settings)
    : RemoteHlr(core, "HSS", settings.address),
      settings_(settings),
      started_(core.random.u32()),
      starter_(core.environment.timers, [this] { core_.host.connect_to_hlr(); }) {
  starter_.start(Duration::zero());
}

diameter::Draft S6dClient::draft(std::string_view session) const {
  constexpr uint32_t no_state_maintained = 1;
  diameter::Draft message;
  message.text(Avp::session_id, session)
      .group(Avp::vendor_specific_application_id,
             diameter::Draft()
                 .number(Avp::vendor_id, diameter::vendor_3gpp)
                 .number(Avp::auth_application_id, diameter::s6d_application))
      .number(Avp::auth_session_state, no_state_maintained)
      .text(Avp::origin_host, settings_.identity)
      .text(Avp::origin_realm, settings_.realm);
  return message;
}

void S6dClient::send(const Question& question, uint32_t serial) {
  constexpr uint32_t utran = 1000, geran = 1001, initial_attach = 0x20, barring_of_all_apns = 0x01;
  constexpr size_t imei_digits = 14;
  diameter::Draft request = draft(fmt::format("{};{};{}", settings_.identity, started_, serial));
  if (!settings_.destination_host.empty())
    request.text(Avp::destination_host, settings_.destination_host);
  request.text(Avp::destination_realm, settings_.destination_realm)
      .text(Avp::user_name, to_string(question.imsi));
  if (question.operation == Operation::vector) {
    diameter::Draft wish;
    wish.number(Avp::requested_vectors, 1).number(Avp::immediate_response_preferred, 1);
    if (!question.auts.empty())
      wish.add(Avp::resynchronisation_info,
               wire::Builder().bytes(question.rand).bytes(question.auts).take());
    request.group(Avp::requested_utran_geran_info, wish);
  } else if (question.operation == Operation::update_location) {
    // An HSS sends only the barring that the node is known to apply (TS 29.272 7.3.10).
    request.group(Avp::supported_features, diameter::Draft()
                                               .number(Avp::vendor_id, diameter::vendor_3gpp)
                                               .number(Avp::feature_list_id, 1)
                                               .number(Avp::feature_list, barring_of_all_apns));
    if (const std::string imeisv = to_string(question.imeisv);
        imeisv.size() == wire::Digits::most) {
      request.group(Avp::terminal_information,
                    diameter::Draft()
                        .text(Avp::imei, imeisv.substr(0, imei_digits))
                        .text(Avp::software_version, imeisv.substr(imei_digits)));
    }
    request.number(Avp::rat_type, question.on_iu ? utran : geran)
        .number(Avp::ulr_flags, question.urgent ? 0 : initial_attach);
  }
  if (question.operation != Operation::purge)
    request.add(Avp::visited_plmn, wire::gtp::v2::encode_plmn(question.serving_network));
  const diameter::Command command = s6d_commands[wire::code(question.operation)];
  core_.note(question.imsi, "to the HSS:", name_of(command));
  core_.host.send_to_hlr(request.encode({.command = command, .end_to_end = serial}));
}

void S6dClient::receive(wire::Bytes octets) {
  const auto message = Message::parse(octets);
  core_.environment.counters.count(!message                     ? Drop::diameter_unexpected
                                   : message->header.is_request ? receive_request(*message)
                                                                : receive_answer(*message));
}

Drop S6dClient::receive_answer(const Message& answer) {
  const auto asked = asked_by(answer.header.end_to_end);
  if (!asked || s6d_commands[wire::code(asked->second)] != answer.header.command)
    return Drop::diameter_unexpected;
  const auto [imsi, operation] = *asked;
  core_.note(imsi, "from the HSS:", name_of(answer.header.command), result_in(answer.avps));
  Reply reply = read_vector(answer.avps.group(Avp::authentication_info));
  if (operation == Operation::vector && !*reply) reply = tl::unexpected(unavailable);
  if (const auto refusal = refusal_in(answer.avps)) reply = tl::unexpected(*refusal);
  if (reply && operation == Operation::update_location) {
    change(imsi, [&](wire::Digits& msisdn, config::Profile& profile) {
      insert_subscription(answer.avps.group(Avp::subscription_data), msisdn, profile);
    });
  }
  finish(imsi, operation, reply);
  return Drop::none;
}

Drop S6dClient::receive_request(const Message& request) {
  const auto imsi = wire::Imsi::parse(request.avps.text(Avp::user_name)).value_or(wire::Imsi());
  core_.note(imsi, "from the HSS:", name_of(request.header.command));
  const Result result = serve(request, imsi);
  diameter::Draft answer = draft(request.avps.text(Avp::session_id));
  if (result == Result::user_unknown) {
    answer.group(Avp::experimental_result,
                 diameter::Draft()
                     .number(Avp::vendor_id, diameter::vendor_3gpp)
                     .number(Avp::experimental_result_code, wire::code(result)));
  } else {
    answer.number(Avp::result_code, wire::code(result));
  }
  for (const wire::Bytes each : request.avps.all(Avp::proxy_info))
    answer.add(Avp::proxy_info, each);
  diameter::Header header = request.header;
  header.is_request = false;
  core_.host.send_to_hlr(answer.encode(header));
  return result == Result::success ? Drop::none : Drop::diameter_unexpected;
}

diameter::Result S6dClient::serve(const Message& request, wire::Imsi imsi) {
  using enum diameter::Command;
  constexpr uint32_t mme_update = 0, withdrawal = 2, reattach_required = 0x02;
  const diameter::Avps& avps = request.avps;
  Result result = Result::success;
  switch (request.header.command) {
    case reset: ++resets_; return result;
    case cancel_location: {
      Subscriber* subscriber = core_.subscribers.find(imsi);
      const auto type = avps.number(Avp::cancellation_type);
      if (!type || imsi.empty()) return Result::missing_avp;
      if (subscriber == nullptr || type == mme_update) return result;
      if (type == withdrawal &&
          (avps.number(Avp::clr_flags).value_or(0) & reattach_required) != 0 &&
          subscriber->state == Subscriber::State::attached) {
        core_.mobility->detach(*subscriber, true);
      } else {
        core_.mobility->cancel_location(*subscriber, type == withdrawal);
      }
      return result;
    }
    case insert_subscriber_data:
    case delete_subscriber_data: {
      const bool inserts = request.header.command == insert_subscriber_data;
      if (imsi.empty() || !avps.find(inserts ? Avp::subscription_data : Avp::dsr_flags))
        return Result::missing_avp;
      const bool is_known = change(imsi, [&](wire::Digits& msisdn, config::Profile& profile) {
        if (inserts)
          return insert_subscription(avps.group(Avp::subscription_data), msisdn, profile);
        if (!delete_subscription(avps, profile)) result = Result::unable_to_comply;
      });
      return is_known ? result : Result::user_unknown;
    }
    default: return Result::unable_to_comply;
  }
}

}  // namespace flexgsn::controlplane
