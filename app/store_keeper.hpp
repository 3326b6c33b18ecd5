// The thread that writes a gateway's batches, and renews its lease.
#pragma once

#include <atomic>
#include <condition_variable>

#include "drivers/host/event_loop.hpp"
#include "drivers/store/store.hpp"

namespace flexgsn::app {

class StoreKeeper {
 public:
  /// The key of the store's own record, which is no UE's.
  static constexpr uint32_t head_key = UINT32_MAX;

  struct Report {
    std::optional<controlplane::StoreBatch> batch;  ///< None if only the lease was renewed.
    std::string failure;                            ///< Empty if there was none.
    bool superseded = false;
    bool lost_data = false;
  };

  /// The store has just been acquired. `take` runs on the loop's thread, for each batch and for
  /// each renewal with news.
  StoreKeeper(drivers::EventLoop& loop, std::unique_ptr<drivers::Store> store,
              dataplane::Duration lease, std::function<void(Report&)> take);

  /// Throws Failure.
  void read_all(const drivers::Store::Take& take);
  /// One at a time.
  void write(controlplane::StoreBatch batch);
  /// Whether another node could have taken over by now.
  [[nodiscard]] bool lease_has_lapsed() const noexcept;

 private:
  void run(const std::stop_token& stop);
  void carry_out(Report& report);

  drivers::Letterbox letterbox_;
  std::function<void(Report&)> take_;
  dataplane::Duration lease_;
  std::atomic<dataplane::Instant> renewed_;
  std::mutex store_mutex_;
  std::unique_ptr<drivers::Store> store_;

  std::mutex mutex_;
  std::condition_variable_any wakeup_;
  std::optional<controlplane::StoreBatch> batch_;
  std::jthread thread_;
};

}  // namespace flexgsn::app
