#include "sim/peers/epc.hpp"

#include <numeric>

#include <fmt/core.h>

#include "sim/mobile/user_data.hpp"
#include "wire/gtp/path.hpp"
#include "wire/gtp/user.hpp"
#include "wire/identity/digits.hpp"

namespace flexgsn::sim {

namespace v2 = wire::gtp::v2;
using wire::gtp::TunnelEnd;

namespace {

constexpr uint8_t default_ebi = 5;
constexpr uint64_t first_epc_imsi = 1'010'000'000'000;
constexpr uint8_t any_answer = 0;

Octets flags_with(v2::Indication flag) {
  Octets flags(2);
  flags[flag.octet] = flag.bit;
  return flags;
}

Octets user_packet(uint32_t number, size_t size) {
  return echo_request(wire::IpAddress::ipv4(0x0A00'0000 + number),
                      wire::IpAddress::ipv4(0xC000'0201), static_cast<uint16_t>(number), size);
}

}  // namespace

Epc::Epc(Medium& medium, const EpcPlan& plan)
    : medium_(medium),
      plan_(plan),
      chance_(plan.seed),
      ues_(size_t{plan.ues} + 1),
      sequence_(static_cast<uint32_t>(chance_())),
      lanes_(std::min(plan.window, plan.ues)) {
  for (const wire::Endpoint& local : endpoints()) {
    medium.listen(local, [this](const NsPath& path, Bytes datagram) {
      path.local.port == wire::gtp::user_port ? receive_user(datagram)
                                              : receive_control(path, datagram);
    });
  }
}

Epc::~Epc() {
  for (const wire::Endpoint& local : endpoints()) medium_.listen(local, nullptr);
}

std::array<wire::Endpoint, 4> Epc::endpoints() const {
  using wire::gtp::control_port, wire::gtp::user_port;
  return {{{plan_.mme, control_port},
           {plan_.pgw, control_port},
           {plan_.enodeb, user_port},
           {plan_.pgw, user_port}}};
}

void Epc::start(Job job) {
  job_ = job;
  left_ = job >= Job::relocate ? UINT64_MAX : plan_.ues;
  tally_.succeeded = tally_.failed = 0;
  for (controlplane::Lane& lane : lanes_)
    lane.start(medium_.timers(), {}, [this](Procedure& procedure) { return work(procedure); });
}

bool Epc::idle() const noexcept {
  return std::ranges::all_of(lanes_, [](const auto& lane) { return lane.current() == nullptr; });
}

std::optional<uint32_t> Epc::next_ue() {
  while (left_ != 0) {
    const auto number = static_cast<uint32_t>(job_ >= Job::relocate ? chance_() % plan_.ues + 1
                                                                    : plan_.ues + 1 - left_--);
    const Ue& ue = ues_[number];
    if (!ue.busy && (job_ >= Job::relocate || (ue.s11 == 0) == (job_ == Job::attach)))
      return number;
  }
  return std::nullopt;
}

Epc::Step<> Epc::work(Procedure& procedure) {
  while (const auto number = next_ue()) {
    ues_[*number].busy = true;
    const bool done = co_await perform(procedure, *number);
    ++(done ? tally_.succeeded : tally_.failed);
    ues_[*number].busy = false;
  }
}

Epc::Step<bool> Epc::perform(Procedure& procedure, uint32_t number) {
  enum Change : unsigned { nothing, pause, move, leave, changes };
  const bool is_new = ues_[number].s11 == 0;
  bool done = true;
  if (is_new) done = co_await create(procedure, number, false);
  // Before any change in churn too, since a new session would hide the loss of the old.
  if (done && (is_new || job_ == Job::verify || job_ == Job::churn))
    done = co_await modify(procedure, number);
  for (const bool uplink : {true, false}) {
    if (done && job_ == Job::verify) done = co_await pass_data(procedure, number, uplink);
  }
  const auto change = job_ == Job::churn      ? static_cast<Change>(chance_() % changes)
                      : job_ == Job::relocate ? move
                      : job_ == Job::detach   ? leave
                                              : nothing;
  if (!done || change == nothing) co_return done;
  if (change == pause) {
    const v2::Draft request(v2::Message::release_access_bearers_request, ues_[number].s11);
    const Answer answer = co_await ask(procedure, request);
    co_return answer.cause() == v2::Cause::accepted;
  }
  done = co_await remove(procedure, number,
                         change == move ? v2::indication::scope : v2::indication::operation);
  if (done && change == move) done = co_await create(procedure, number, true);
  co_return done;
}

Epc::Step<bool> Epc::create(Procedure& procedure, uint32_t number, bool by_x2) {
  using v2::Ie, v2::InterfaceType;
  constexpr uint8_t eutran = 6, priority_9 = 9 << 2, qci_9 = 9;
  constexpr size_t qos_size = 22;
  v2::Draft request(v2::Message::create_session_request, 0);
  request.add(Ie::imsi, wire::Imsi::parse(fmt::format("{:015}", first_epc_imsi + number))->tbcd());
  request.add(Ie::serving_network, std::array<uint8_t, 3>{0x00, 0xF1, 0x10})
      .number(Ie::rat_type, eutran);
  if (by_x2) request.add(Ie::indication, flags_with(v2::indication::operation));
  request.f_teid(0, InterfaceType::s11_mme, TunnelEnd::at(plan_.mme, number));
  request.f_teid(1, InterfaceType::s5_pgw, TunnelEnd::at(plan_.pgw, by_x2 ? number : 0));
  request.add(Ie::apn, wire::encode_apn("internet")).group(Ie::bearer_context, [&] {
    request.ebi(default_ebi).add(Ie::bearer_qos, std::array<uint8_t, qos_size>{priority_9, qci_9});
    if (!by_x2) return;
    request.f_teid(0, InterfaceType::s1u_enodeb, TunnelEnd::at(plan_.enodeb, number));
    request.f_teid(3, InterfaceType::s5_pgw_user, TunnelEnd::at(plan_.pgw, number));
  });
  const Answer answer = co_await ask(procedure, request);
  if (answer.cause() != v2::Cause::accepted) co_return false;
  ues_[number].s11 = v2::FTeid::read(answer.ies().value(Ie::f_teid)).end.teid;
  ues_[number].uplink =
      v2::FTeid::read(answer.ies().group(Ie::bearer_context).value(Ie::f_teid)).end;
  ++tally_.attached;
  co_return true;
}

Epc::Step<bool> Epc::modify(Procedure& procedure, uint32_t number) {
  Ue& ue = ues_[number];
  v2::Draft request(v2::Message::modify_bearer_request, ue.s11);
  request.group(v2::Ie::bearer_context, [&] {
    request.ebi(default_ebi)
        .f_teid(0, v2::InterfaceType::s1u_enodeb, TunnelEnd::at(plan_.enodeb, number));
  });
  const Answer answer = co_await ask(procedure, request);
  if (answer.cause() == v2::Cause::context_not_found) {
    ++tally_.lost;
    forget(ue);
  }
  co_return answer.cause() == v2::Cause::accepted;
}

/// A repetition may find it gone.
Epc::Step<bool> Epc::remove(Procedure& procedure, uint32_t number, v2::Indication flag) {
  v2::Draft request(v2::Message::delete_session_request, ues_[number].s11);
  request.ebi(default_ebi).add(v2::Ie::indication, flags_with(flag));
  const uint64_t repeats = tally_.repeats;
  const Answer answer = co_await ask(procedure, request);
  forget(ues_[number]);
  co_return answer.cause() == v2::Cause::accepted ||
      (answer.cause() == v2::Cause::context_not_found && tally_.repeats != repeats);
}

void Epc::forget(Ue& ue) noexcept {
  ue.s11 = 0;
  --tally_.attached;
}

Epc::Step<Epc::Answer> Epc::ask(Procedure& procedure, const v2::Draft& request) {
  const uint32_t sequence = ++sequence_ % v2::command_bit;
  const Octets message = request.encode(sequence);
  asking_[sequence] = &procedure;
  for (;; ++tally_.repeats) {
    medium_.send({endpoints()[0], {plan_.sgw, wire::gtp::control_port}}, message);
    const Procedure::Message answer =
        co_await procedure.answer(plan_.patience, any_answer, any_answer);
    if (!answer) continue;
    asking_.erase(sequence);
    co_return *Answer::parse(*answer);
  }
}

void Epc::send_data(uint32_t number, bool uplink, Bytes packet) {
  const TunnelEnd& end = uplink ? ues_[number].uplink : ues_[number].downlink;
  Octets message(wire::gtp::UserMessage::short_header_size);
  message.insert(message.end(), packet.begin(), packet.end());
  wire::gtp::write_g_pdu_header(message, end.teid);
  medium_.send({{uplink ? plan_.enodeb : plan_.pgw, wire::gtp::user_port},
                {end.address(), wire::gtp::user_port}},
               message);
}

Epc::Step<bool> Epc::pass_data(Procedure& procedure, uint32_t number, bool uplink) {
  constexpr int tries = 3;
  const Octets packet = user_packet(number, smallest_ping + (uplink ? 1 : 0));
  Procedure::Message arrived;
  pinging_[number] = &procedure;
  for (int sent = 0; sent < tries && arrived != packet; ++sent) {
    send_data(number, uplink, packet);
    arrived = co_await procedure.answer(plan_.patience, any_answer, any_answer);
  }
  pinging_.erase(number);
  co_return arrived == packet;
}

void Epc::send_one_each(size_t size) {
  std::vector<uint32_t> numbers(plan_.ues);
  std::iota(numbers.begin(), numbers.end(), 1);
  std::ranges::shuffle(numbers, chance_);
  for (const uint32_t number : numbers) {
    if (ues_[number].s11 != 0) send_data(number, number % 2 == 0, user_packet(number, size));
  }
}

void Epc::receive_user(Bytes datagram) {
  const auto message = wire::gtp::UserMessage::parse(datagram);
  if (!message || wire::gtp::v1::Message{message->type} != wire::gtp::v1::Message::g_pdu) {
    ++tally_.disturbances;
  } else if (const auto found = pinging_.find(message->teid); found != pinging_.end()) {
    found->second->offer(any_answer, message->payload);
  }
}

void Epc::receive_control(const NsPath& path, Bytes datagram) {
  const auto header = wire::gtp::parse_header(datagram);
  if (header && wire::gtp::PathMessage{header->type} == wire::gtp::PathMessage::echo_request) {
    std::array<uint8_t, wire::gtp::max_path_message_size> room{};
    const size_t size = wire::gtp::write_echo_response(room, {header->version, header->sequence});
    return medium_.send(path, std::span(room).first(size));
  }
  const auto message = Answer::parse(datagram);
  if (!message) return;
  if (const auto counter = message->ies().number(v2::Ie::recovery)) {
    if (std::exchange(restart_counter_, counter).value_or(*counter) != counter)
      ++tally_.disturbances;
  }
  if (path.local.address == plan_.pgw) return play_pgw(path, *message);
  if (comes_from_a_pgw(message->type())) {
    ++tally_.disturbances;
  } else if (const auto found = asking_.find(header->sequence); found != asking_.end()) {
    found->second->offer(any_answer, datagram);
  }
}

/// It accepts every request, and no Command.
void Epc::play_pgw(const NsPath& path, const Answer& request) {
  using v2::Ie, v2::InterfaceType;
  const v2::Ies ies = request.ies();
  const bool creates = request.type() == v2::Message::create_session_request;
  uint64_t number = request.header().teid;
  if (const auto imsi = creates ? wire::Imsi::read(ies.value(Ie::imsi)) : std::nullopt)
    number = std::strtoull(to_string(*imsi).c_str(), nullptr, 10) - first_epc_imsi;
  if (number == 0 || number > plan_.ues) return;
  Ue& ue = ues_[number];
  const TunnelEnd own = TunnelEnd::at(plan_.pgw, static_cast<uint32_t>(number));
  const TunnelEnd sender = v2::FTeid::read(ies.value(Ie::f_teid)).end;
  const v2::Ies context = ies.group(Ie::bearer_context);
  v2::Draft response(answer_to(request.type()), sender ? sender.teid : ue.s5);
  if (is_command(request.type())) {
    response = uniform_answer(request, ue.s5, v2::Cause::service_not_supported);
    return medium_.send(path, response.encode(request.header().sequence));
  }
  response.cause(v2::Cause::accepted);
  if (creates) {
    response.f_teid(1, InterfaceType::s5_pgw, own);
    response.add(Ie::paa, wire::Builder().u8(1).u32(0x0A00'0000 + number).take());
  }
  if (context.has(Ie::ebi)) {
    ue.s5 = sender.teid;
    ue.downlink =
        v2::FTeid::read(context.value({Ie::f_teid, creates ? uint8_t{2} : uint8_t{1}})).end;
    response.group(Ie::bearer_context, [&] {
      response.ebi(default_ebi).cause(v2::Cause::accepted);
      if (creates) response.f_teid(2, InterfaceType::s5_pgw_user, own);
    });
  }
  medium_.send(path, response.encode(request.header().sequence));
}

}  // namespace flexgsn::sim
