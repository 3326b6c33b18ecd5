#include "app/store/opening.hpp"

#include <thread>

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/stat.h>

#include "drivers/loop/clock.hpp"
#include "drivers/machine/service_manager.hpp"
#include "drivers/state/ptmsi_file.hpp"
#include "wire/base/reader.hpp"
#include "wire/pfcp/message.hpp"

namespace flexgsn::app {
namespace {

using drivers::Predecessor;

constexpr uint8_t head_version = 1;

struct FoundHead {
  std::optional<StoreHead> head;
  bool is_damaged = false;
};

FoundHead read_head(drivers::Store& store) {
  FoundHead found;
  store.read(StoreHead::key, [&](const drivers::StoredRecord& record) {
    wire::Reader in(record.value);
    const uint8_t version = in.u8();
    if (!record.is_damaged() && version > head_version)
      throw drivers::Unfit(
          fmt::format("the session store has format {}, from a later flexgsn", version + 1),
          "run that version");
    const StoreHead head{in.u8(), in.u32(), in.u32()};
    found.is_damaged = record.is_damaged() || !in.ok();
    if (!found.is_damaged) found.head = head;
  });
  return found;
}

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

/// What a node has seen of a store until it got the lease.
struct Vigil {
  Predecessor predecessor;
  std::optional<StoreHead> last_head;
  bool has_seen_holder = false;
  /// For how long the server has been away since another node last had the lease.
  dataplane::Duration outage{};

  /// Whether the node before may have acknowledged changes that only its own spool has.
  [[nodiscard]] bool doubts_records() const {
    using End = Predecessor::End;
    if (predecessor.end == End::watched && has_seen_holder) return outage >= takeover_time;
    return predecessor.end == End::behind ||
           (predecessor.end != End::clean &&
            (predecessor.server_has_restarted || outage != dataplane::Duration::zero()));
  }
};

/// When the server has been away or has lost its data, the lease is free, though the node that had
/// it serves on and has the newest state. That node is given time to come back first. Next comes
/// one whose spool is known to follow on from the store.
Vigil stand_by(drivers::Store& store, dataplane::Duration lease, bool has_exact_spool) {
  const dataplane::Duration wait = lease + std::chrono::seconds(has_exact_spool ? 0 : 2);
  constexpr dataplane::Duration pause = std::chrono::milliseconds(100);
  std::string told;
  Vigil vigil;
  dataplane::Instant asked = drivers::now();
  for (bool was_absent = false;; std::this_thread::sleep_for(pause)) {
    try {
      const std::optional<StoreHead> head = read_head(store).head;
      if (std::exchange(was_absent, false) || (!head && vigil.last_head))
        std::this_thread::sleep_for(wait);
      if (head) vigil.last_head = head;
      vigil.predecessor = store.acquire();
      return vigil;
    } catch (const drivers::Unfit&) {
      throw;
    } catch (const drivers::Failure& failure) {
      was_absent = dynamic_cast<const drivers::Superseded*>(&failure) == nullptr;
      vigil.has_seen_holder = vigil.has_seen_holder || !was_absent;
      const dataplane::Duration passed = drivers::now() - std::exchange(asked, drivers::now());
      vigil.outage = was_absent ? vigil.outage + passed : dataplane::Duration::zero();
      if (std::exchange(told, failure.what()) != failure.what()) spdlog::warn("waiting: {}", told);
      drivers::ServiceManager::say_waiting(told, lease);
    }
  }
}

/// The head goes first, since records without one count for nothing.
void make_empty(drivers::Store& store) {
  std::ignore = store.write({{StoreHead::key, {}}});
  drivers::StoreBatch removals;
  store.read_all([&](const drivers::StoredRecord& record) { removals[record.key]; });
  std::ignore = store.write(removals);
}

/// Why the records lack changes that were acknowledged; null if they do not. It drops what the
/// spool has for another store, or from before another node's turn.
const char* find_gap(const FoundHead& found, const Vigil& vigil, drivers::Spool::Content& spooled) {
  const uint64_t serial = vigil.predecessor.serial;
  const bool is_unreadable = spooled.is_incomplete && spooled.basis.identity == 0;
  const bool is_for_it =
      spooled.basis.identity != 0 &&
      (found.is_damaged || (found.head && found.head->identity() == spooled.basis.identity));
  if (is_for_it && serial < spooled.basis.serial) return "it has gone back to an earlier state";
  const bool is_current =
      is_for_it && serial < spooled.basis.serial + drivers::Store::serials_of_a_tenure;
  if (vigil.predecessor.may_have_lost_writes && vigil.predecessor.end != Predecessor::End::clean &&
      !(is_current && spooled.basis.is_exact))
    return "Redis has restarted since the last write, and does not sync each";
  if (is_unreadable || is_current)
    return spooled.is_incomplete ? "the spool lacks some of its changes" : nullptr;
  spooled = {};
  return vigil.doubts_records() ? "the node before this one may have changes that it lacks"
                                : nullptr;
}

void require_room_for_teids(drivers::Store& store, uint32_t needed, uint32_t tunnels) {
  size_t records = 0;
  if (tunnels != 0 && tunnels < needed) store.read_all([&](const auto&) { ++records; });
  if (records > 1)
    throw drivers::Failure(
        "the TEIDs of the stored sessions need a larger table",
        fmt::format("set capacity.sgw_tunnels to {} or more, until the gateway has no sessions",
                    needed / 2 + 1));
}

OpenedStore open_files(const config::Config& config) {
  constexpr size_t spooled_for_a_session = 256, most_set_aside = size_t{16} << 20;
  const config::Sgw& sgw = *config.sgw;
  const std::filesystem::path folder = config.node.state_dir;
  const size_t sessions = config.capacity.sgw_sessions;
  return {sgw.redis
              ? drivers::open_redis_store(*sgw.redis, to_string(config.gateway_addresses().front()),
                                          owner_name(config), sgw.lease)
              : drivers::open_embedded_store(folder / "sgw-sessions.mdb", sessions),
          {folder / "sgw-spool", std::min(spooled_for_a_session * sessions, most_set_aside)}};
}

}  // namespace

wire::Octets StoreHead::encode() const {
  return wire::Builder().u8(head_version).u8(restart_counter).u32(started).u32(tunnels).take();
}

OpenedStore open_store(const config::Config& config, drivers::RestartCounters& restart_counters) {
  const std::vector<wire::IpAddress> addresses = config.gateway_addresses();
  OpenedStore opened = open_files(config);
  drivers::Store& store = *opened.store;
  const Vigil vigil = config.sgw->redis
                          ? stand_by(store, config.sgw->lease, opened.spool.basis().is_exact)
                          : Vigil{store.acquire()};
  const FoundHead found = read_head(store);
  drivers::Spool::Content spooled = opened.spool.read();
  const char* shortfall = find_gap(found, vigil, spooled);
  if (shortfall != nullptr || !spooled.changes.empty()) store.say_behind(true);

  StoreHead& head = opened.head;
  head.started = wire::pfcp::time_stamp_of(std::chrono::system_clock::now());
  const std::optional<StoreHead> last = found.head ? found.head : vigil.last_head;
  const auto counter = last ? last->restart_counter : restart_counters.last(addresses.front());
  if (shortfall == nullptr && counter && (found.head || found.is_damaged)) {
    if (found.is_damaged) spdlog::error("the head of the session store is damaged; it is replaced");
    head = last.value_or(StoreHead{*counter, head.started});
  } else {
    if (shortfall != nullptr && (found.head || found.is_damaged))
      spdlog::error("the session store is emptied, and the restart counter rises: {}", shortfall);
    make_empty(store);
    spooled = {};
    // Peers must see a restart, whichever node they last heard.
    const uint8_t first = config.sgw->redis ? drivers::random_block().front() : 0;
    head.restart_counter = counter ? static_cast<uint8_t>(*counter + 1) : first;
  }
  const uint32_t tunnels = config.sgw_user_plane ? std::bit_ceil(config.capacity.sgw_tunnels) : 0;
  const uint32_t needed = std::exchange(head.tunnels, tunnels);
  spooled.changes.erase(StoreHead::key);
  const drivers::Spool::Basis basis{head.identity(), store.serial()};
  try {
    spooled.changes.empty() ? opened.spool.start(basis) : opened.spool.rebase(basis);
  } catch (const drivers::Failure& failure) {
    if (opened.spool.basis().identity != 0) throw;
    spdlog::warn("{}", failure.what());
  }
  require_room_for_teids(store, needed, tunnels);
  restart_counters.keep(addresses, head.restart_counter);
  if (head != found.head && !store.write({{StoreHead::key, head.encode()}}))
    throw drivers::Failure("the session store has just lost its data", "start again");
  if (spooled.changes.empty()) store.say_behind(false);
  opened.backlog = std::move(spooled.changes);
  opened.damaged = std::move(spooled.damaged);
  return opened;
}

}  // namespace flexgsn::app
