#include "dataplane/sgsn/ciphering.hpp"

#include "dataplane/sgsn/session_work.hpp"

namespace flexgsn::dataplane {

[[gnu::flatten, gnu::noinline]] void cipher_and_send(Context& context) noexcept {
  CipherQueue& queue = context.ciphering;
  if (queue.job_count == 0) return;
  const Stopwatch::Lap lap(context.stopwatch, Stage::cipher, queue.job_count);
  queue.was_used = true;
  wire::security::apply_kgcore(std::span(queue.jobs).first(std::exchange(queue.job_count, 0)));
  for (CipherQueue::Downlink& frame : queue.downlink.take())
    context.egress.send_udp(std::move(frame.packet), frame.path->local, frame.path->remote, 0);
}

[[gnu::flatten, gnu::noinline]] void finish_ciphering(Context& context) noexcept {
  cipher_and_send(context);
  const Stopwatch::Lap lap(context.stopwatch, Stage::gb);
  // A search costs as much as dozens of frames do, and anybody can send one that fails.
  bool may_search = true;
  for (CipherQueue::Uplink& frame : context.ciphering.uplink.take())
    context.counters.count(SessionWork(context, frame.session).check(frame, may_search));
  // A mobile that has been heard gets what has waited for it.
  cipher_and_send(context);
}

}  // namespace flexgsn::dataplane
