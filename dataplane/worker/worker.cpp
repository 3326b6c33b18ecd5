#include "dataplane/worker/worker.hpp"

#include "dataplane/gb/input.hpp"
#include "dataplane/sgsn/ciphering.hpp"
#include "dataplane/sgsn/stage.hpp"
#include "dataplane/sgw/forwarding.hpp"
#include "dataplane/worker/gtp_control.hpp"
#include "dataplane/worker/ip_input.hpp"
#include "dataplane/worker/shedding.hpp"
#include "dataplane/worker/spread.hpp"

namespace flexgsn::dataplane {
namespace {

void run_errand(Context& context, Packet packet) noexcept {
  const Note note = packet.note();
  // Neither a plan nor signalling may overtake the frames that came before it.
  if (!context.ciphering.empty() &&
      (std::holds_alternative<NewPlan>(note) || std::holds_alternative<ToRoute>(note)))
    finish_ciphering(context);
  if (const auto* route = std::get_if<ToRoute>(&note)) {
    context.egress.send_ip(std::move(packet), route->header);
  } else if (const auto* transmit = std::get_if<ToTransmit>(&note)) {
    context.egress.send_frame(std::move(packet), transmit->link);
  } else if (const auto* mobile = std::get_if<FromMobile>(&note)) {
    context.counters.count(receive_from_mobile(context, std::move(packet), *mobile));
  } else if (const auto* gateway = std::get_if<FromGateway>(&note)) {
    context.counters.count(receive_from_gateway(context, std::move(packet), *gateway));
  } else if (const auto* passing = std::get_if<ForPassage>(&note)) {
    context.counters.count(pass_through(context, std::move(packet), *passing));
  } else if (const auto* order = std::get_if<PassageOrder>(&note)) {
    apply_order(context, *order);
  } else if (std::holds_alternative<NewPlan>(note)) {
    apply_plan(context, wire::load_native<SessionPlan>(packet.bytes(), 0));
  } else {
    context.counters.count(
        receive_fragment(context, std::move(packet), std::get<ToReassemble>(note)));
  }
}

}  // namespace

Worker::Worker(Shared& shared, unsigned index, WorkerIo& io)
    : context_{shared, index, io, counters_} {}

Worker::Round::Round(Worker& worker, const Tables& tables, Instant now) noexcept
    : context_(worker.context_) {
  context_.tables = &tables;
  context_.egress.use(tables);
  ciphered_before_ = std::exchange(context_.ciphering.was_used, false);
  if (std::exchange(context_.now, now) == now) return;
  context_.reassembly.expire(now);
  context_.strangers_reassembly.expire(now);
  if (context_.user.listed != 0) serve_waiting(context_);
  if (context_.backlogs.oldest() != nullptr) expire_backlogs(context_);
}

Worker::Round::~Round() {
  if (!context_.gtp_control.empty()) run_gtp_control(context_);
  if (!context_.gb.empty()) run_gb(context_);
  if (!context_.gtp_user.empty()) run_gtp_user(context_);
  if (!context_.ciphering.empty()) finish_ciphering(context_);
  if (!context_.gateway_user.empty()) run_gateway_user(context_);
  if (!context_.gateway_control.empty()) run_gateway_control(context_);
  if (!context_.pfcp.empty()) run_pfcp(context_);
  context_.egress.flush();
}

void Worker::Round::receive(PortId port, std::span<rte_mbuf*> frames) noexcept {
  if (context_.shared.worker_count > 1 &&
      (context_.shared.user_plane != nullptr || context_.shared.passages != nullptr ||
       context_.tables->gb.spreads))
    frames = spread_frames(context_, port, frames);
  receive_frames(context_, port, frames);
}

std::span<rte_mbuf*> Worker::Round::shed(std::span<rte_mbuf*> frames, size_t& quota) noexcept {
  return shed_user_data(context_, frames, quota);
}

void Worker::Round::receive_spread(std::span<rte_mbuf* const> frames) noexcept {
  const auto port_of = [](rte_mbuf* mbuf) { return Packet::Loan(mbuf)->mbuf().port; };
  while (!frames.empty()) {
    const PortId port = port_of(frames.front());
    size_t run = 1;
    while (run < frames.size() && port_of(frames[run]) == port) ++run;
    receive_frames(context_, port, frames.first(run));
    frames = frames.subspan(run);
  }
}

void Worker::Round::take_over(std::span<rte_mbuf* const> noted) noexcept {
  const Stopwatch::Lap lap(context_.stopwatch, Stage::errands, noted.size());
  Packet::prefetch_noted(noted);
  for (rte_mbuf* mbuf : noted) run_errand(context_, Packet(mbuf));
}

}  // namespace flexgsn::dataplane
