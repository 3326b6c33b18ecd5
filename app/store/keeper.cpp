#include "app/store/keeper.hpp"

#include <pthread.h>
#include <spdlog/spdlog.h>

#include "drivers/loop/clock.hpp"

namespace flexgsn::app {
namespace {

constexpr dataplane::Duration store_retry_interval = std::chrono::milliseconds(500);

}  // namespace

StoreKeeper::StoreKeeper(drivers::EventLoop& loop, OpenedStore opened, dataplane::Duration lease,
                         dataplane::Fence& fence, std::function<void(const Report&)> take)
    : letterbox_(loop),
      take_(std::move(take)),
      lease_(lease),
      fence_(fence),
      renewed_(dataplane::Instant()),
      opened_(std::move(opened)) {
  Report report;
  carry_out(std::nullopt, report);
  letterbox_.post([this, report] { take_(report); });
  thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

void StoreKeeper::read_all(const drivers::Store::Take& take) {
  const std::scoped_lock lock(store_mutex_);
  constexpr size_t sealed_at_once = 4096;
  std::vector<controlplane::StoreBatch> unsealed(1);
  opened_.store->read_all([&](const drivers::StoredRecord& record) {
    if (opened_.backlog.contains(record.key)) return;
    take(record);
    if (record.condition != drivers::StoredRecord::Condition::unsealed) return;
    if (unsealed.back().size() == sealed_at_once) unsealed.emplace_back();
    unsealed.back()[record.key].assign(record.value.begin(), record.value.end());
  });
  seal_all(unsealed);
  for (const auto& [key, record] : opened_.backlog) {
    if (!record.empty()) take({key, record});
  }
  for (const uint32_t key : opened_.damaged)
    take({key, {}, drivers::StoredRecord::Condition::damaged});
  Report renewal;
  attempt(renewal, [this] { opened_.store->say_behind(has_said_behind_); });
}

/// Nothing depends on it, so it takes no room in the spool, and may wait for the next start.
void StoreKeeper::seal_all(std::span<const controlplane::StoreBatch> batches) {
  bool is_whole = true;
  try {
    for (const auto& batch : batches) is_whole = is_whole && opened_.store->write(batch);
  } catch (const drivers::Failure& failure) {
    spdlog::warn("some records of the session store stay without a checksum: {}", failure.what());
  }
  if (!is_whole) throw drivers::Failure("the session store has just lost its data", "start again");
}

void StoreKeeper::write(controlplane::StoreBatch batch) {
  {
    const std::scoped_lock lock(mutex_);
    batch_ = std::move(batch);
  }
  wakeup_.notify_one();
}

bool StoreKeeper::lease_has_lapsed() const noexcept {
  return drivers::now() > renewed_.load() + lease_;
}

void StoreKeeper::run(const std::stop_token& stop) {
  pthread_setname_np(pthread_self(), "store");
  for (bool has_failed = true; !stop.stop_requested();) {
    std::optional<controlplane::StoreBatch> batch;
    {
      std::unique_lock lock(mutex_);
      wakeup_.wait_for(lock, stop, std::min(lease_ / 4, has_failed ? store_retry_interval : lease_),
                       [this] { return batch_.has_value(); });
      batch = std::exchange(batch_, std::nullopt);
    }
    Report report;
    carry_out(std::move(batch), report);
    const bool had_failed = std::exchange(has_failed, !report.failure.empty());
    if (report.ends_batch || report.lost_data || has_failed || had_failed)
      letterbox_.post([this, report] { take_(report); });
  }
  const std::scoped_lock lock(store_mutex_);
  note_serial(true);
}

void StoreKeeper::carry_out(std::optional<controlplane::StoreBatch> batch, Report& report) {
  const std::scoped_lock lock(store_mutex_);
  const controlplane::StoreBatch nothing;
  if (failure_.empty() && opened_.backlog.empty()) {
    if (attempt(report,
                [&] { report.lost_data = !opened_.store->write(batch ? *batch : nothing); })) {
      report.ends_batch = batch.has_value();
      if (drivers::now() > serial_noted_ + std::chrono::minutes(1)) note_serial(false);
      return;
    }
    note_serial(true);
    next_attempt_ = {};
  }
  if (batch) {
    for (const auto& [key, record] : *batch) opened_.backlog[key] = record;
    waiting_ = std::move(batch);
  }
  if (drivers::now() >= next_attempt_ && !report.superseded) catch_up(report);
  report.ends_batch = waiting_ && !report.superseded && (failure_.empty() || spool_waiting_batch());
  if (report.ends_batch) waiting_.reset();
  report.failure = failure_;
  report.backlog = opened_.backlog.size();
}

bool StoreKeeper::attempt(Report& report, const std::function<void()>& work) {
  const dataplane::Instant start = drivers::now();
  try {
    work();
  } catch (const std::exception& error) {
    failure_ = error.what();
    report.superseded = dynamic_cast<const drivers::Superseded*>(&error) != nullptr;
    return false;
  }
  renewed_ = start;
  fence_.open_until(start + lease_);
  return true;
}

/// The spool is emptied before anything newer is written, or a restart would undo that.
void StoreKeeper::catch_up(Report& report) {
  drivers::Store& store = *opened_.store;
  const bool is_behind = !opened_.backlog.empty();
  const auto write_backlog = [&] {
    has_said_behind_ = is_behind;
    report.lost_data = !store.write(opened_.backlog);
    if (opened_.spool.basis().identity != 0)
      opened_.spool.start({opened_.head.identity(), store.serial()});
    opened_.backlog.clear();
    has_said_behind_ = false;
    store.say_behind(false);
    failure_.clear();
  };
  if (attempt(report, [&] { store.say_behind(is_behind); })) attempt(report, write_backlog);
  next_attempt_ = drivers::now() + store_retry_interval;
}

/// A node that stands by cannot see the spool. So the batch waits until that node has had time to
/// take over: if it has not, it cannot reach the store either, and will distrust it.
bool StoreKeeper::spool_waiting_batch() {
  drivers::Spool& spool = opened_.spool;
  if (opened_.store->has_standby() && !has_said_behind_ &&
      drivers::now() < renewed_.load() + lease_ + takeover_time)
    return false;
  const bool was_complete = !spool.is_incomplete();
  try {
    if (spool.basis().identity == 0)
      spool.start({opened_.head.identity(), opened_.store->serial()});
    spool.add(*waiting_, opened_.backlog);
  } catch (const drivers::Failure& failure) {
    if (!failure_.ends_with(failure.what())) failure_ += fmt::format("; {}", failure.what());
    return false;
  }
  if (was_complete && spool.is_incomplete())
    spdlog::error("the spool is full; a restart before the store works again ends all sessions");
  return true;
}

void StoreKeeper::note_serial(bool is_exact) noexcept {
  serial_noted_ = drivers::now();
  try {
    opened_.spool.rebase({opened_.head.identity(), opened_.store->serial(), is_exact});
  } catch (const drivers::Failure&) {
    // A batch that needs the spool reports that.
  }
}

}  // namespace flexgsn::app
