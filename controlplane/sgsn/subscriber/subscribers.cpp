#include "controlplane/sgsn/subscriber/subscribers.hpp"

namespace flexgsn::controlplane {

Subscribers::~Subscribers() {
  for (size_t index = 0; index < records_; ++index) std::destroy_at(&record(index));
  for (Subscriber* chunk : chunks_)
    Allocator().deallocate(reinterpret_cast<std::byte*>(chunk), Allocator::huge_page);
}

Subscriber& Subscribers::add() {
  if (free_.empty()) {
    if (records_ % chunk_size == 0)
      chunks_.push_back(reinterpret_cast<Subscriber*>(Allocator().allocate(Allocator::huge_page)));
    free_.push_back(std::construct_at(chunks_.back() + records_++ % chunk_size));
  }
  Subscriber& added = *free_.front();
  free_.pop_front();
  added.leaving.serial = next_serial_++;
  set_state(added, State::arriving);
  return added;
}

void Subscribers::remove(Subscriber& subscriber) {
  by_imsi_.erase(subscriber.imsi.key(), &subscriber);
  set_state(subscriber, State::free);
  std::destroy_at(&subscriber);
  free_.push_back(std::construct_at(&subscriber));
}

void Subscribers::set_state(Subscriber& subscriber, State state) noexcept {
  if (subscriber.state != State::free) --counts_[wire::code(subscriber.state)];
  if (state != State::free) ++counts_[wire::code(state)];
  if (subscriber.on_iu && subscriber.state == State::attached) --attached_on_iu_;
  if (subscriber.on_iu && state == State::attached) ++attached_on_iu_;
  subscriber.state = state;
}

void Subscribers::set_access(Subscriber& subscriber, bool on_iu) noexcept {
  const State state = subscriber.state;
  set_state(subscriber, State::free);
  subscriber.on_iu = on_iu;
  set_state(subscriber, state);
}

}  // namespace flexgsn::controlplane
