// The capture commands: one bounded capture at a time, into the state folder.
#pragma once

#include "app/daemon/commands.hpp"
#include "controlplane/node/capture/recording.hpp"

namespace flexgsn::app {

/// It must outlive the workers, and the table that it adds to.
class Capturer {
 public:
  Capturer(drivers::EventLoop& loop, drivers::FastPath& fast_path, NodeView node);

  void add_commands(CommandTable& table);
  /// Takes what the workers have copied. Call it a few times a second, as a step of the control
  /// logic.
  void follow();
  /// Writes the capture that runs. Call it once the loop and the workers have stopped.
  void finish();

 private:
  enum class State : uint8_t { none, running, stopping, writing, done, failed };

  Outcome start(const Words& arguments, bool by_imsi);
  void stop(const Respond& respond);
  /// Gives the workers the other tap, or none, and reads theirs once they have let go of it.
  void change_taps();
  void give_tap();
  void read(dataplane::Tap& tap);
  /// Has the member show how it keys the subscriber's frames.
  void watch_keys(bool wanted);
  void learn_from_record();
  void write();
  [[nodiscard]] Json status() const;

  drivers::FastPath& fast_path_;
  NodeView node_;
  State state_ = State::none;
  Json subject_;
  dataplane::Link link_;
  std::optional<wire::Imsi> imsi_;
  dataplane::Instant end_;
  std::optional<controlplane::Recording> recording_;
  /// The workers have the first.
  std::array<std::unique_ptr<dataplane::Tap>, 2> taps_;
  bool changing_ = false;
  bool watches_keys_ = false;
  size_t packets_ = 0;
  uint64_t missed_ = 0;
  std::string file_;
  std::string failure_;
  std::vector<Respond> waiting_;
  drivers::Background writer_;
};

}  // namespace flexgsn::app
