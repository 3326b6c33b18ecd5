#include "app/roles/sgw/gateway_host.hpp"

#include <nlohmann/json.hpp>
#include <spdlog/spdlog.h>

#include "controlplane/sgw/control/gateway.hpp"
#include "drivers/loop/clock.hpp"
#include "drivers/state/ptmsi_file.hpp"

namespace flexgsn::app {
namespace {

/// Without the file any number will do, if it is unlikely to be a recent one.
uint32_t count_start(const drivers::StateFolder& folder) {
  constexpr drivers::StateFile file{"user-plane.json", 1, "it is written anew", true};
  uint32_t starts = wire::load32(drivers::random_block());
  try {
    folder.read(file, [&](const nlohmann::json& document) {
      starts = static_cast<uint32_t>(drivers::stored_number(document.at("starts"), UINT32_MAX) + 1);
    });
  } catch (const drivers::Failure& failure) {
    spdlog::warn("{}", failure.what());
  }
  try {
    folder.write(file, {{"starts", starts}});
  } catch (const drivers::Failure& failure) {
    spdlog::warn("{}", failure.what());
  }
  return starts;
}

}  // namespace

GatewayHost::GatewayHost(drivers::EventLoop& loop, const config::Config& config,
                         const drivers::StateFolder& folder,
                         drivers::RestartCounters& restart_counters, Enter enter)
    : enter_(std::move(enter)) {
  auto now = std::chrono::system_clock::now();
  // Two starts within a second would have one stamp, and look like none to another node.
  if (!config.sgw)
    std::this_thread::sleep_until(now = std::chrono::ceil<std::chrono::seconds>(now));
  user_plane_started_ = wire::pfcp::time_stamp_of(now);
  if (config.sgw_user_plane) user_plane_starts_ = count_start(folder);
  if (!config.sgw) return;
  is_shared_ = config.sgw->redis.has_value();
  lease_ = config.sgw->lease;
  OpenedStore opened = open_store(config, restart_counters);
  head_ = opened.head;
  keeper_.emplace(loop, std::move(opened), lease_, fence_,
                  [this](const StoreKeeper::Report& report) { take(report); });
}

void GatewayHost::load(controlplane::sgw::Gateway& gateway) {
  std::vector<uint32_t> damaged;
  keeper_->read_all([&](const drivers::StoredRecord& record) {
    if (record.key != StoreHead::key &&
        (record.is_damaged() || !gateway.load(record.key, record.value)))
      damaged.push_back(record.key);
  });
  for (const uint32_t key : damaged) {
    if (gateway.discard(key))
      spdlog::error("record {} of the session store is damaged, so its UE has no sessions", key);
  }
  gateway.end_loading();
  spdlog::info("{} sessions are loaded from the store", gateway.ues().pdns());
}

/// A node that runs without a pause hears at once when another claims its addresses, so it may go
/// on sending though its lease has lapsed. One that has been frozen first listens for a lease's
/// time, unless a renewal opens the fence sooner.
bool GatewayHost::follow_lease() {
  if (!is_shared_) return false;
  const dataplane::Instant now = drivers::now();
  const dataplane::Duration step = std::min(now - std::exchange(followed_, now), lease_ / 8);
  if (!fence_.is_open(now)) {
    if (listened_ == dataplane::Duration::zero())
      spdlog::warn("the lease has lapsed in a pause, so nothing is sent for now");
    listened_ += step;
    if (listened_ < lease_) return false;
  }
  listened_ = {};
  fence_.open_until(now + lease_ / 2);
  if (now < announced_ + lease_ / 3) return false;
  announced_ = now;
  return true;
}

void GatewayHost::yield_if_lapsed() const {
  if (is_shared_ && keeper_->lease_has_lapsed())
    throw drivers::Failure("another node claims this one's addresses, and its lease has lapsed",
                           "start it again, and it stands by");
}

wire::security::Block GatewayHost::seed() { return drivers::random_block(); }

void GatewayHost::write(controlplane::StoreBatch batch, Written written) {
  written_ = std::move(written);
  keeper_->write(std::move(batch));
}

void GatewayHost::take(const StoreKeeper::Report& report) {
  if (report.superseded)
    throw drivers::Failure("another node has taken over as this gateway",
                           "start this one again, and it stands by");
  const bool works = report.failure.empty();
  if (!works && failure_.empty())
    spdlog::error("new sessions are refused, and changes to the others spooled: {}",
                  report.failure);
  if (works && !failure_.empty()) spdlog::info("the session store works again");
  if (report.lost_data) spdlog::warn("the session store has lost data, and gets all of it again");
  failure_ = report.failure;
  backlog_ = report.backlog;
  enter_([&](controlplane::sgw::Gateway& gateway) {
    if (report.lost_data) gateway.rewrite_all(StoreHead::key, head_.encode());
    gateway.ledger().note_state(works);
    if (report.ends_batch) std::exchange(written_, nullptr)(works);
  });
}

}  // namespace flexgsn::app
