// Why a reload would cost many subscribers their service, and so needs force.
#pragma once

#include "config/model/model.hpp"
#include "controlplane/sgsn/subscriber/core.hpp"
#include "controlplane/sgsn/subscriber/subscribers.hpp"

namespace flexgsn::app {

/// What a new configuration takes away. It is found off the control thread.
struct Removals {
  struct Member {
    size_t index = 0;  ///< In the running configuration.
    /// None if it cannot be asked.
    std::optional<uint64_t> attached;
  };

  /// Those that have left the subscribers' file.
  std::vector<wire::Imsi> imsis;
  /// Those whose subscription in that file has changed, with the new one.
  std::vector<std::pair<wire::Imsi, std::shared_ptr<const config::Profile>>> profiles;
  /// A member's new `allow`.
  std::vector<wire::IpPrefix> allowed;
  /// Those to which this proxy or relay would no longer pass all that is theirs.
  std::vector<Member> members;

  /// It asks those members, and so may block.
  static Removals between(const config::Config& before, const config::Config& after);
};

/// A file that is cut short or half written reads like one from which SIMs were taken on purpose.
/// So only a few attached subscribers may be barred without force.
std::optional<std::string> objection_to_barring(const controlplane::Subscribers& subscribers,
                                                std::span<const wire::Imsi> barred);

/// The same for PDP contexts whose APN would be withdrawn, or whose gateway would be shut out.
std::optional<std::string> objection_to_ending_contexts(const controlplane::Core& core,
                                                        const Removals& removals);

/// `is_in_use` says whether a member that cannot be asked seems to have subscribers.
std::optional<std::string> objection_to_leaving_out(const config::Config& running,
                                                    std::span<const Removals::Member> members,
                                                    const std::function<bool(size_t)>& is_in_use);

}  // namespace flexgsn::app
