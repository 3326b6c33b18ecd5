// Keeps a member's own offload rules on the disk, off the control thread.
#pragma once

#include "controlplane/sgsn/offload/offload.hpp"
#include "drivers/loop/event_loop.hpp"
#include "drivers/state/state_folder.hpp"

namespace flexgsn::app {

class RuleKeeper {
 public:
  /// Gets why the rules are not stored; that is empty if they are.
  using Then = std::function<void(const std::string& fault)>;

  /// Reads the files. Throws Failure.
  RuleKeeper(drivers::EventLoop& loop, const drivers::StateFolder& folder);

  /// Call before the others. `offload` must outlive it.
  void restore(controlplane::Offload& offload);
  /// Call when a rule has gone.
  void store(Then then);
  /// Adds a rule, and stores it. `list` is null unless it has a file.
  void add(controlplane::OffloadRule rule, std::shared_ptr<const config::ImsiList> list, Then then);
  /// Call now and then. It stores the rules' counts once a second.
  void follow();
  /// Call once the loop has stopped.
  void finish();

 private:
  [[nodiscard]] std::vector<controlplane::OffloadRule> rules() const;
  /// A sum that changes with any count.
  [[nodiscard]] uint64_t progress() const;

  const drivers::StateFolder& folder_;
  controlplane::Offload* offload_ = nullptr;
  std::vector<controlplane::OffloadRule> restored_;
  /// By the numbers of their copies: the lists that are not yet on the disk.
  std::map<uint32_t, std::shared_ptr<const config::ImsiList>> unwritten_;
  uint32_t last_copy_ = 0;
  uint64_t stored_progress_ = 0;
  dataplane::Instant stored_at_;
  unsigned busy_ = 0;
  bool failing_ = false;
  drivers::Background background_;
};

}  // namespace flexgsn::app
