// A pool as an operator's command sees it: its nodes are reached by their control entries.
#pragma once

#include "app/cli/subcommands.hpp"
#include "app/command/remote.hpp"

namespace flexgsn::app {

/// The lines that say why a command cannot go on.
struct Refused : std::runtime_error {
  explicit Refused(Words why) : runtime_error("refused"), lines(std::move(why)) {}
  Words lines;
};

/// All throw Refused.
class PoolClient {
 public:
  struct Load {
    uint64_t subscribers = 0;
    uint64_t pdp_contexts = 0;
  };
  struct Member {
    bool answers = false;
    /// It takes new mobiles, and is not being drained.
    bool open = false;
    bool is_moving = false;
    /// One that is moving, or waits for its start.
    bool has_job = false;
    std::optional<wire::Nri> job_target;
    uint64_t attached = 0;
    uint64_t pdp_contexts = 0;
    /// For so many more. None if it has not said.
    std::optional<Load> room;
    /// Why it cannot serve new mobiles; empty if it can.
    std::string obstacle;
    uint32_t inter_sgsn_rau_rate = 0;
  };

  explicit PoolClient(const PoolCommand& command);

  [[nodiscard]] const config::Config& config() const noexcept { return *config_; }
  [[nodiscard]] const std::string& name(size_t member) const {
    return config_->members[member].name;
  }
  [[nodiscard]] size_t index_of(const std::string& name) const;

  /// Gives a member "member NAME WORDS…".
  Json order(size_t member, const Words& words);
  Outcome ask(size_t member, const Words& words);

  /// Asks the proxies and those who share a pool with `subject`, and checks that they agree with
  /// the file. Prints warnings. The result is by member.
  std::vector<Member> survey(size_t subject);

  /// False, with the reason among `silence`, if the member does not answer. It must agree with the
  /// file, on the MSCs too.
  bool check_gs_member(size_t member, Words& silence);

 private:
  /// False, with the reason among `faults`, if the node does not answer.
  bool compare(const std::string& who, const std::string& control, Words& faults,
               bool with_mscs = false);
  void survey_proxies(std::vector<Member>& members, std::vector<bool>& is_up);

  std::shared_ptr<const config::Config> config_;
  Json digest_;
  Remote remote_;
  Words faults_;
};

void print_warning(const std::string& line);

/// Runs a command, and prints why it is refused.
int run_pool_command(const std::function<int()>& command);

}  // namespace flexgsn::app
