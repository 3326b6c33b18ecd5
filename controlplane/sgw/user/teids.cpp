#include "controlplane/sgw/user/teids.hpp"

namespace flexgsn::controlplane::sgwu {
namespace {

uint32_t top_of_stripe(size_t places, uint32_t starts) {
  constexpr size_t stripes = 256, usual_least_size = 1024;
  const size_t half = places / 2;
  const size_t size = std::max(half / stripes, std::min(half / 4, usual_least_size));
  return static_cast<uint32_t>(places - starts * size % half);
}

}  // namespace

Teids::Teids(const Environment& environment, const dataplane::Passages& passages, unsigned workers,
             unsigned capacity, Random& random, uint32_t starts)
    : environment_(environment),
      passages_(passages),
      workers_(workers),
      capacity_(capacity),
      random_(random),
      holders_(passages.all.size()),
      untried_from_top_(top_of_stripe(holders_.size(), starts)),
      is_listed_(holders_.size()),
      retry_(environment.timers, [this] { send_waiting(); }) {}

uint32_t Teids::choose(Holder holder) {
  while (in_use_ < capacity_) {
    uint32_t place = untried_;
    if (spares_low_places && untried_from_top_ > untried_) {
      place = --untried_from_top_;
    } else if (place < capacity_ && freed_.size() < resting_places) {
      ++untried_;
    } else {
      place = freed_.front();
      freed_.pop_front();
      is_listed_[place] = false;
    }
    uint32_t high_bits = 0;
    while (high_bits == 0) high_bits = random_.u32() & ~passages_.mask;
    if (claim(high_bits | place, holder)) return high_bits | place;
  }
  return 0;
}

bool Teids::claim(uint32_t teid, Holder holder) {
  Holder& present = holders_[passages_.place_of(teid)];
  if (teid == 0 || present != 0 || in_use_ == capacity_) return false;
  present = holder;
  ++in_use_;
  return true;
}

void Teids::release(uint32_t teid) {
  const uint32_t place = passages_.place_of(teid);
  holders_[place] = 0;
  --in_use_;
  if (place >= untried_ || is_listed_[place]) return;
  is_listed_[place] = true;
  freed_.push_back(place);
}

void Teids::send(const dataplane::PassageOrder& order) {
  waiting_.push_back(order);
  if (!retry_.running()) send_waiting();
}

void Teids::send_waiting() {
  for (; !waiting_.empty(); waiting_.pop_front()) {
    dataplane::Packet packet = environment_.io.allocate();
    if (packet) packet.set_note(waiting_.front());
    if (!packet ||
        !environment_.io.to_worker(packet, passages_.place_of(waiting_.front().teid) % workers_))
      return retry_.start(std::chrono::milliseconds(1));
  }
}

}  // namespace flexgsn::controlplane::sgwu
