// Keeps a node's BSSs, and a proxy's drained members, on the disk, off the control thread.
#pragma once

#include "controlplane/gb_proxy/proxy.hpp"
#include "controlplane/node/roles.hpp"
#include "drivers/loop/event_loop.hpp"
#include "drivers/state/state_folder.hpp"

namespace flexgsn::app {

class GbKeeper {
 public:
  using Names = std::set<std::string>;
  using Stored = tl::expected<Names, std::string>;

  /// Reads the files. Throws Failure if it cannot tell which members are drained.
  GbKeeper(drivers::EventLoop& loop, const drivers::StateFolder& folder);

  void restore(const controlplane::Roles& roles);
  /// Call now and then. Starts a write if links or cells have changed and none is under way.
  void follow(const controlplane::BssFront& bsses);
  /// Call once the loop has stopped.
  void finish(const controlplane::BssFront& bsses);

  /// `then` gets all that are drained once that is on the disk, or else why it is not.
  void store_drained(const std::string& member, bool drained,
                     std::function<void(const Stored&)> then);

 private:
  /// Logs the first failure of a run of them.
  bool write_links(const std::vector<controlplane::BssRecord>& records) noexcept;

  const drivers::StateFolder& folder_;
  std::vector<controlplane::BssRecord> restored_;
  std::optional<uint64_t> written_revision_;
  bool writing_ = false;
  /// After the start, only the background thread uses these two.
  Names drained_;
  bool failing_ = false;
  drivers::Background background_;
};

}  // namespace flexgsn::app
