#include "drivers/dpdk/fast_path.hpp"

#include <thread>

#include <pthread.h>
#include <rte_ethdev.h>
#include <rte_launch.h>
#include <rte_pdump.h>

#include "config/parse/limits.hpp"
#include "dataplane/worker/worker.hpp"
#include "drivers/dpdk/polling.hpp"
#include "drivers/loop/clock.hpp"

namespace flexgsn::drivers {
namespace {

using dataplane::Packet;
using namespace std::chrono_literals;

static_assert(burst_size <= dataplane::Worker::largest_burst &&
              config::limits::workers <= dataplane::Shared::most_workers &&
              2 * config::limits::interfaces <= dataplane::Counters::interface_slots);

}  // namespace

class FastPath::WorkerThread final : public dataplane::WorkerIo {
 public:
  WorkerThread(FastPath& owner, uint16_t index, int node, const MemoryPlan& memory)
      : owner_(owner),
        index_(index),
        node_(node),
        inbox_(memory.inbox_size, node),
        spread_(memory.spread_size, node) {
    const bool has_user_data = owner.shared_.gb != nullptr || owner.shared_.passages != nullptr ||
                               owner.shared_.user_plane != nullptr;
    for (const Port& port : owner.ports_) {
      ports_.push_back(&port);
      Source& source = port_sources_.emplace_back();
      if (has_user_data && port.can_overflow())
        source.shedding = spread_source_.shedding = Shedding();
    }
  }

  void use(const TableCopies& copies) {
    tables_.store(copies.at(node_).get(), std::memory_order_release);
  }

  void use(dataplane::Tap* tap) noexcept { tap_.store(tap, std::memory_order_release); }

  void start() {
    const auto entry = [](void* self) {
      static_cast<WorkerThread*>(self)->run();
      return 0;
    };
    state_ = State::starting;
    if (rte_eal_remote_launch(entry, this, lcore()) != 0) state_ = State::stopped;
    while (state_ == State::starting) std::this_thread::sleep_for(100us);
    if (state_ == State::stopped) {
      throw Failure("a worker cannot start", "give DPDK more memory, or lower [capacity]");
    }
  }

  void stop() noexcept {
    State running = State::running;
    state_.compare_exchange_strong(running, State::stopping);
    while (state_ != State::stopped) std::this_thread::sleep_for(100us);
    rte_eal_wait_lcore(lcore());
  }

  [[nodiscard]] Ring& inbox() noexcept { return inbox_; }
  [[nodiscard]] const dataplane::Counters& counters() const { return worker_->counters(); }

  size_t transmit(dataplane::PortId port, std::span<rte_mbuf*> frames) noexcept override {
    if (!ports_[port]->may_transmit() ||
        (owner_.fence_ != nullptr && !owner_.fence_->is_open(coarse_now())))
      return 0;
    show_to_tap(port, frames);
    return rte_eth_tx_burst(ports_[port]->id(), index_, frames.data(),
                            static_cast<uint16_t>(frames.size()));
  }

  bool to_control(Packet& packet, dataplane::Urgency urgency) noexcept override {
    control_has_mail_ = true;
    if (urgency == dataplane::Urgency::supervision) {
      next_doorbell_ = 0;
      return owner_.supervision_ring_.push(packet);
    }
    if (mail_count_ == mail_.size()) post_mail();
    if (mail_count_ == 0) queued_for_control_ = owner_.bulk_ring_.size();
    const size_t limit = control_ring_size / (urgency == dataplane::Urgency::new_work ? 2 : 1);
    if (queued_for_control_ + mail_count_ >= limit) return false;
    mail_[mail_count_++] = packet.release();
    return true;
  }

  bool to_worker(Packet& packet, unsigned worker) noexcept override {
    return owner_.workers_[worker]->inbox_.push(packet);
  }

  size_t spread(unsigned worker, std::span<rte_mbuf*> frames) noexcept override {
    return owner_.workers_[worker]->spread_.push(frames);
  }

  void show_keying(const wire::llc::Keying& keying) noexcept override {
    if (dataplane::Tap* tap = tap_.load(std::memory_order_acquire))
      tap->see(keying, std::chrono::system_clock::now());
  }

 private:
  using Round = dataplane::Worker::Round;

  static constexpr uint64_t most_doorbells_per_second = 1000;
  static constexpr uint64_t least_full_looks_per_second = 2000;

  enum class State : uint8_t { stopped, starting, running, stopping };

  [[nodiscard]] unsigned lcore() const noexcept { return index_ + 1U; }

  void run() noexcept {
    try {
      pthread_setname_np(pthread_self(), ("worker-" + std::to_string(index_)).c_str());
      // Made here, so that its memory is on this thread's NUMA node.
      worker_ = std::make_unique<dataplane::Worker>(owner_.shared_, index_, *this);
    } catch (const std::bad_alloc&) {
      state_ = State::stopped;
      return;
    }
    owner_.rcu_.online(index_);
    state_ = State::running;
    dataplane::Stopwatch& stopwatch = worker_->stopwatch();
    stopwatch.resume();
    for (BackOff back_off; state_.load(std::memory_order_relaxed) == State::running;) {
      const bool worked = run_round();
      if (mail_count_ != 0) post_mail();
      owner_.rcu_.quiescent(index_);
      const bool has_rung = control_has_mail_ && ring_if_due(!worked && !owner_.busy_poll_);
      stopwatch.end_round(worked || has_rung);
      if (worked) {
        back_off.reset();
      } else if (!owner_.busy_poll_) {
        back_off.idle();
        stopwatch.resume();
      }
    }
    owner_.rcu_.offline(index_);
    state_ = State::stopped;
  }

  /// Another worker may have taken the room that there was.
  void post_mail() noexcept {
    const auto mail = std::span(mail_).first(std::exchange(mail_count_, 0));
    for (rte_mbuf* refused : mail.subspan(owner_.bulk_ring_.push(mail))) {
      const Packet gone(refused);
      worker_->count(dataplane::Drop::control_ring_full);
    }
  }

  /// Waking the control thread costs as much as dozens of packets, so in a storm they gather first.
  bool ring_if_due(bool may_sleep) noexcept {
    const uint64_t cycles = worker_->stopwatch().round_start();
    if (cycles < next_doorbell_ && !may_sleep) return false;
    next_doorbell_ = cycles + rte_get_tsc_hz() / most_doorbells_per_second;
    control_has_mail_ = false;
    owner_.ring_doorbell();
    return true;
  }

  bool run_round() noexcept {
    // However slow the rounds are, no queue waits for long.
    const uint64_t cycles = worker_->stopwatch().round_start();
    const bool pressed = std::exchange(pressed_, false) && cycles < next_full_look_;
    if (!pressed) next_full_look_ = cycles + cycles_between_full_looks_;
    taken_ = 0;
    // The inbox comes first, so that packets that were held mostly leave before newer ones, and
    // none meets tables older than those it was written for.
    const bool reads_inbox = inbox_source_.is_due(pressed && !plans_race_);
    const auto noted = reads_inbox ? inbox_.pop(burst_) : std::span<rte_mbuf*>();
    const dataplane::Instant time = coarse_now();
    Round round(*worker_, *tables_.load(std::memory_order_acquire), time);
    if (reads_inbox) note(inbox_source_, noted.size());
    if (!noted.empty()) round.take_over(noted);
    if (owner_.shared_.worker_count > 1 && spread_source_.is_due(pressed)) {
      read(
          round, spread_source_, time, [&] { return spread_.pop(burst_); },
          [&](std::span<rte_mbuf*> frames) { round.receive_spread(frames); });
    }
    const auto port_count = static_cast<dataplane::PortId>(ports_.size());
    for (dataplane::PortId port = 0; port < port_count; ++port) {
      if (!port_sources_[port].is_due(pressed)) continue;
      read(
          round, port_sources_[port], time, [&] { return receive(port); },
          [&](std::span<rte_mbuf*> frames) { round.receive(port, frames); });
    }
    return taken_ != 0;
  }

  void note(Source& source, size_t count) noexcept {
    if (source.note(count) && &source != &inbox_source_) worker_->count(dataplane::Event::backlogs);
    pressed_ = pressed_ || source.is_backed_up();
    taken_ += count;
  }

  /// Takes as many bursts as the round wants and the queue has. It never waits for one.
  void read(Round& round, Source& source, dataplane::Instant time, const auto& take_burst,
            const auto& serve) noexcept {
    if (source.shedding && source.shedding->is_due(source.is_backed_up(), time)) [[unlikely]] {
      return read_and_shed(round, source, time, take_burst, serve);
    }
    size_t bursts = round.bursts_wanted();
    do {
      const std::span<rte_mbuf*> frames = take_burst();
      if (!frames.empty()) serve(frames);
      note(source, frames.size());
    } while (--bursts != 0 && source.is_backed_up());
  }

  [[gnu::noinline]] void read_and_shed(Round& round, Source& source, dataplane::Instant time,
                                       const auto& take_burst, const auto& serve) noexcept {
    size_t quota = source.shedding->quota();
    size_t count = 0;
    bool has_shed = false;
    do {
      const std::span<rte_mbuf*> frames = take_burst();
      note(source, frames.size());
      count += frames.size();
      const auto kept = round.shed(frames, quota);
      has_shed = has_shed || kept.size() != frames.size();
      if (!kept.empty()) serve(kept);
    } while (source.is_backed_up() && count < Shedding::most_frames);
    source.shedding->note(count, has_shed, time);
  }

  void show_to_tap(dataplane::PortId port, std::span<rte_mbuf* const> frames) const noexcept {
    if (dataplane::Tap* tap = tap_.load(std::memory_order_acquire)) [[unlikely]] {
      tap->see(port, frames, std::chrono::system_clock::now());
    }
  }

  std::span<rte_mbuf*> receive(dataplane::PortId port) noexcept {
    dataplane::Stopwatch::Lap lap(worker_->stopwatch(), dataplane::Stage::receive);
    const size_t count = rte_eth_rx_burst(ports_[port]->id(), index_, burst_.data(), burst_size);
    lap.count(count);
    const auto frames = std::span(burst_).first(count);
    if (count != 0) show_to_tap(port, frames);
    return frames;
  }

  FastPath& owner_;
  uint16_t index_;
  int node_;
  Ring inbox_;
  Ring spread_;
  std::vector<const Port*> ports_;
  Source inbox_source_;
  Source spread_source_;
  std::vector<Source> port_sources_;
  /// A plan must not be overtaken by the answer to what another worker has sent.
  bool plans_race_ = (owner_.shared_.user_plane != nullptr || owner_.shared_.passages != nullptr) &&
                     owner_.shared_.worker_count > 1;
  bool pressed_ = false;  ///< Whether any source was backed up in the last round.
  size_t taken_ = 0;      ///< In this round.
  uint64_t cycles_between_full_looks_ = rte_get_tsc_hz() / least_full_looks_per_second;
  uint64_t next_full_look_ = 0;
  std::atomic<const dataplane::Tables*> tables_{nullptr};
  std::atomic<dataplane::Tap*> tap_{nullptr};
  std::atomic<State> state_{State::stopped};
  std::unique_ptr<dataplane::Worker> worker_;
  alignas(RTE_CACHE_LINE_SIZE) std::array<rte_mbuf*, burst_size> burst_{};
  /// A round's packets for the bulk ring, which takes them all for the price of one.
  std::array<rte_mbuf*, burst_size> mail_{};
  size_t mail_count_ = 0;
  size_t queued_for_control_ = 0;
  bool control_has_mail_ = false;
  uint64_t next_doorbell_ = 0;  ///< In cycles.
};

FastPath::FastPath(const config::Config& config, const StartPlan& plan,
                   const dataplane::Fence* fence)
    : spare_buffers_(plan.memory.spare, plan.placement.workers.front().node),
      neighbours_(config.capacity.neighbours),
      role_state_(config, static_cast<unsigned>(plan.placement.workers.size())),
      shared_{.neighbours = neighbours_,
              .gb = role_state_.gb.get(),
              .user_plane = role_state_.user_plane.get(),
              .passages = role_state_.passages.get(),
              .spare_buffers = spare_buffers_.get(),
              .worker_count = role_state_.workers,
              .reassemblies = config.capacity.reassemblies},
      rcu_(shared_.worker_count),
      supervision_ring_(control_ring_size, plan.placement.control.node),
      bulk_ring_(control_ring_size, plan.placement.control.node),
      busy_poll_(config.node.busy_poll),
      fence_(fence) {
  const auto queues = static_cast<uint16_t>(shared_.worker_count);
  for (size_t i = 0; i < config.devices.size(); ++i) {
    ports_.emplace_back(config.devices[i], plan.probes[i], queues, plan.memory.devices[i]);
    if (config.has_tunnels() && queues > 1) ports_.back().steer_gtp_user(queues);
  }
  for (uint16_t index = 0; index < queues; ++index) {
    workers_.push_back(std::make_unique<WorkerThread>(
        *this, index, plan.placement.workers[index].node, plan.memory));
  }
  // Another process can share only memory that is in hugepages.
  serves_dumpcap_ = plan.has_runtime_files && rte_eal_has_hugepages() != 0 && rte_pdump_init() == 0;
}

FastPath::~FastPath() {
  stop();
  if (serves_dumpcap_) rte_pdump_uninit();
  // A transmit queue may hold buffers of any port's pool, so all close before a pool goes.
  for (Port& port : ports_) {
    port.close();
    port.buffers().leave_to_exit();
  }
  spare_buffers_.leave_to_exit();
}

void FastPath::start(TableCopies tables) {
  tables_ = std::move(tables);
  for (const auto& worker : workers_) {
    worker->use(tables_);
    worker->start();
  }
}

void FastPath::stop() noexcept {
  for (const auto& worker : workers_) worker->stop();
}

void FastPath::publish(TableCopies tables, std::function<void()> then) {
  for (const auto& worker : workers_) worker->use(tables);
  auto old = std::make_shared<TableCopies>(std::exchange(tables_, std::move(tables)));
  rcu_.defer([old = std::move(old), done = std::move(then)] {
    old->clear();
    done();
  });
}

void FastPath::set_tap(dataplane::Tap* tap) noexcept {
  for (const auto& worker : workers_) worker->use(tap);
}

/// One system call serves all the rounds until the control thread has looked.
void FastPath::ring_doorbell() noexcept {
  if (!doorbell_rung_.exchange(true)) doorbell_.ring();
}

void FastPath::collect(const std::function<void(Packet)>& take) {
  doorbell_.silence();
  doorbell_rung_.exchange(false);
  std::array<rte_mbuf*, 128> room{};
  for (Ring* ring : {&supervision_ring_, &bulk_ring_}) {
    const auto packets = ring->pop(room);
    Packet::prefetch_noted(packets);
    for (rte_mbuf* mbuf : packets) take(Packet(mbuf));
    if (packets.size() == room.size()) ring_doorbell();
  }
}

std::optional<bool> FastPath::poll_overload(dataplane::Instant time) {
  constexpr dataplane::Duration memory = 3s;
  uint64_t backlogs = 0;
  for (const auto& worker : workers_) {
    backlogs += worker->counters().events[wire::code(dataplane::Event::backlogs)].value() +
                worker->counters().drops[wire::code(dataplane::Drop::user_data_shed)].value();
  }
  if (std::exchange(backlogs_, backlogs) != backlogs) overloaded_until_ = time + memory;
  const bool overloaded = time < overloaded_until_;
  return std::exchange(overloaded_, overloaded) != overloaded ? std::optional(overloaded)
                                                              : std::nullopt;
}

/// A worker has had each last, so their cache misses had better overlap.
Packet FastPath::allocate() {
  for (bool fill = stock_.empty(); fill && stock_.size() < control_stock_size;) {
    Packet packet = Packet::allocate(spare_buffers_.get());
    if (!packet) break;
    Packet::prefetch_noted(std::array{&packet.mbuf()});
    stock_.push_back(std::move(packet));
  }
  if (stock_.empty()) return {};
  Packet packet = std::move(stock_.back());
  stock_.pop_back();
  return packet;
}

bool FastPath::to_worker(Packet& packet, unsigned worker) {
  return workers_[worker]->inbox().push(packet);
}

std::vector<const dataplane::Counters*> FastPath::counters() const {
  std::vector<const dataplane::Counters*> all;
  for (const auto& worker : workers_) all.push_back(&worker->counters());
  return all;
}

}  // namespace flexgsn::drivers
