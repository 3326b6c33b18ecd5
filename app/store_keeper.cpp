#include "app/store_keeper.hpp"

#include <pthread.h>

#include "drivers/host/clock.hpp"

namespace flexgsn::app {

StoreKeeper::StoreKeeper(drivers::EventLoop& loop, std::unique_ptr<drivers::Store> store,
                         dataplane::Duration lease, std::function<void(Report&)> take)
    : letterbox_(loop),
      take_(std::move(take)),
      lease_(lease),
      renewed_(drivers::now()),
      store_(std::move(store)),

      thread_([this](const std::stop_token& stop) { run(stop); }) {}

void StoreKeeper::read_all(const drivers::Store::Take& take) {
  const std::scoped_lock lock(store_mutex_);
  store_->read_all([&](uint32_t key, wire::Bytes record) {
    if (key != head_key) take(key, record);
  });
  renewed_ = drivers::now();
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
  while (!stop.stop_requested()) {
    const auto report = std::make_shared<Report>();
    {
      std::unique_lock lock(mutex_);
      wakeup_.wait_for(lock, stop, lease_ / 4, [this] { return batch_.has_value(); });
      report->batch = std::exchange(batch_, std::nullopt);
    }
    carry_out(*report);
    if (report->batch && !report->failure.empty()) {
      // A store that is full can still renew the lease.
      Report renewal;
      carry_out(renewal);
      report->lost_data = renewal.lost_data;
    }
    if (report->batch || !report->failure.empty() || report->lost_data)
      letterbox_.post([this, report] { take_(*report); });
  }
}

void StoreKeeper::carry_out(Report& report) {
  const std::scoped_lock lock(store_mutex_);
  const dataplane::Instant start = drivers::now();
  try {
    const controlplane::StoreBatch nothing;
    report.lost_data = !store_->write(report.batch ? *report.batch : nothing);
    renewed_ = start;
  } catch (const std::exception& error) {
    report.failure = error.what();
    report.superseded = dynamic_cast<const drivers::Superseded*>(&error) != nullptr;
  }
}

}  // namespace flexgsn::app
