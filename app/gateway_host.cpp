#include "app/gateway_host.hpp"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/stat.h>

#include "controlplane/sgw/gateway.hpp"
#include "drivers/host/clock.hpp"
#include "drivers/host/ptmsi_file.hpp"
#include "drivers/host/service_manager.hpp"

namespace flexgsn::app {
namespace {

constexpr const char* start_empty = "restore the store, or delete it to start with no sessions";

/// What peers know the gateway by, and what its TEIDs depend on.
struct StoreHead {
  static constexpr uint8_t version = 1;

  uint8_t restart_counter = 0;
  uint32_t started = 0;
  /// The size of the table that this node's own user plane had.
  uint32_t tunnels = 0;

  [[nodiscard]] wire::Octets encode() const {
    return wire::Builder().u8(version).u8(restart_counter).u32(started).u32(tunnels).take();
  }
  static StoreHead decode(wire::Bytes record) {
    wire::Reader in(record);
    const uint8_t found = in.u8();
    if (found > version)
      throw drivers::Failure(
          fmt::format("the session store has format {}, from a later flexgsn", found),
          "run that version");
    const StoreHead head{in.u8(), in.u32(), in.u32()};
    if (!in.ok()) throw drivers::Failure("the session store is damaged", start_empty);
    return head;
  }
};

/// The same only for a process with this state folder in this boot. The folder's lock shows that an
/// earlier such process has ended, so its lease need not be waited for.
std::string owner_name(const config::Config& config) {
  std::array<char, HOST_NAME_MAX + 1> host{};
  gethostname(host.data(), HOST_NAME_MAX);
  std::string boot(36, '?');
  const drivers::Descriptor file(open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC));
  if (read(file.get(), boot.data(), boot.size()) <= 0)
    boot = std::to_string(wire::load64(drivers::random_block()));
  struct stat folder {};
  stat(config.node.state_dir.c_str(), &folder);
  return fmt::format("{} {} {}:{}", host.data(), boot, folder.st_dev, folder.st_ino);
}

/// Returns the last head that it has seen, or nothing. When the server has been away or has lost
/// its data, the lease is free, though the node that had it serves on and has the newest state.
/// That node is given time to come back first.
wire::Octets stand_by(drivers::Store& store, dataplane::Duration lease) {
  constexpr dataplane::Duration pause = std::chrono::milliseconds(100);
  std::string told;
  wire::Octets seen;
  for (bool was_absent = false;; std::this_thread::sleep_for(pause)) {
    try {
      const wire::Octets head = store.read(StoreKeeper::head_key);
      if (std::exchange(was_absent, false) || (head.empty() && !seen.empty()))
        std::this_thread::sleep_for(lease);
      if (!head.empty()) seen = head;
      store.acquire();
      return seen;
    } catch (const drivers::Failure& failure) {
      was_absent = dynamic_cast<const drivers::Superseded*>(&failure) == nullptr;
      if (std::exchange(told, failure.what()) != failure.what()) spdlog::warn("waiting: {}", told);
      drivers::ServiceManager::say_waiting(told, lease);
    }
  }
}

/// Records without a head are a part of the sessions, from a rewrite that did not end.
void make_empty(drivers::Store& store) {
  controlplane::StoreBatch removals;
  store.read_all([&](uint32_t key, wire::Bytes /*record*/) { removals[key]; });
  std::ignore = store.write(removals);
}

}  // namespace

GatewayHost::GatewayHost(drivers::EventLoop& loop, const config::Config& config,
                         drivers::RestartCounters& restart_counters, Enter enter)
    : enter_(std::move(enter)) {
  auto now = std::chrono::system_clock::now();
  // Two starts within a second would have one stamp, and look like none to another node.
  if (!config.sgw)
    std::this_thread::sleep_until(now = std::chrono::ceil<std::chrono::seconds>(now));
  user_plane_started_ = wire::pfcp::time_stamp_of(now);
  if (config.sgw) open_store(loop, config, restart_counters);
}

void GatewayHost::open_store(drivers::EventLoop& loop, const config::Config& config,
                             drivers::RestartCounters& restart_counters) {
  const config::Sgw& sgw = *config.sgw;
  const std::vector<wire::IpAddress> addresses = config.gateway_addresses();
  is_shared_ = sgw.redis.has_value();
  auto store = is_shared_ ? drivers::open_redis_store(*sgw.redis, to_string(addresses.front()),
                                                      owner_name(config), sgw.lease)
                          : drivers::open_embedded_store(
                                std::filesystem::path(config.node.state_dir) / "sgw-sessions.mdb",
                                config.capacity.sgw_sessions);
  const wire::Octets seen = is_shared_ ? stand_by(*store, sgw.lease) : wire::Octets();

  const wire::Octets stored = store->read(StoreKeeper::head_key);
  StoreHead head{.started = wire::pfcp::time_stamp_of(std::chrono::system_clock::now())};
  if (!stored.empty()) {
    head = StoreHead::decode(stored);
  } else {
    // Peers must see a restart, whichever node they last heard.
    make_empty(*store);
    head.restart_counter = restart_counters.claim(addresses).at(addresses.front());
    if (!seen.empty()) {
      head.restart_counter = static_cast<uint8_t>(StoreHead::decode(seen).restart_counter + 1);
    } else if (is_shared_ && head.restart_counter == 0) {
      head.restart_counter = seed().front();
    }
  }
  restart_counters.keep(addresses, head.restart_counter);
  control_plane_started_ = head.started;
  const uint32_t tunnels = config.sgw_user_plane ? std::bit_ceil(config.capacity.sgw_tunnels) : 0;
  size_t ues = 0;
  if (tunnels != 0 && tunnels < head.tunnels) store->read_all([&](auto&&...) { ++ues; });
  if (ues > 1)
    throw drivers::Failure("the TEIDs of the stored sessions need a larger table",
                           fmt::format("set capacity.sgw_tunnels to {} or more, until the gateway "
                                       "has no sessions",
                                       head.tunnels / 2 + 1));
  head.tunnels = tunnels;
  if (head.encode() != stored && !store->write({{StoreKeeper::head_key, head.encode()}}))
    throw drivers::Failure("the session store has just lost its data", "start again");
  head_ = head.encode();
  keeper_.emplace(loop, std::move(store), sgw.lease,
                  [this](StoreKeeper::Report& report) { take(report); });
}

void GatewayHost::load(controlplane::sgw::Gateway& gateway) {
  keeper_->read_all([&](uint32_t key, wire::Bytes record) {
    if (!gateway.load(key, record))
      throw drivers::Failure(fmt::format("record {} of the session store is damaged", key),
                             start_empty);
  });
  gateway.end_loading();
  spdlog::info("{} sessions are loaded from the store", gateway.ues().pdns());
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

void GatewayHost::take(StoreKeeper::Report& report) {
  if (report.superseded)
    throw drivers::Failure("another node has taken over as this gateway",
                           "start this one again, and it stands by");
  const bool works = report.failure.empty();
  if (!works && failure_.empty())
    spdlog::error("new sessions are refused, and the others kept: {}", report.failure);
  if (works && !failure_.empty()) spdlog::info("the session store works again");
  if (report.lost_data) spdlog::warn("the session store has lost data, and gets all of it again");
  failure_ = report.failure;
  enter_([&](controlplane::sgw::Gateway& gateway) {
    if (report.lost_data) gateway.rewrite_all(StoreKeeper::head_key, head_);
    if (report.batch) {
      std::exchange(written_, nullptr)(std::move(*report.batch), works);
    } else if (!works) {
      gateway.ledger().note_failure();
    }
  });
}

}  // namespace flexgsn::app
