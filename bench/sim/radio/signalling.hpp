// The far ends of pool members' SIGTRAN links, as their own configurations describe them.
#pragma once

#include "config/model/model.hpp"
#include "controlplane/sigtran/stack.hpp"

namespace flexgsn::sim {

namespace sigtran = controlplane::sigtran;

/// Each is of an SGSN with [sigtran], and all include the same pool.
using MemberConfigs = std::vector<std::shared_ptr<const config::Config>>;
/// The host's SCTP, or a test's.
using OpenSctp = std::function<std::unique_ptr<sigtran::SctpIo>(const config::Sigtran&)>;

class SignallingPoint final : sigtran::SctpIo {
 public:
  /// It takes the other end of each link, point to point, that lists `point_code`. Throws
  /// Failure if there is none.
  SignallingPoint(controlplane::Timers& timers, OpenSctp open, const MemberConfigs& members,
                  config::PointCode point_code);

  [[nodiscard]] sigtran::Stack& stack() noexcept { return stack_; }
  [[nodiscard]] const sigtran::Stack& stack() const noexcept { return stack_; }
  [[nodiscard]] bool has_link_to(config::PointCode peer) const;

  /// Aborts its associations, and has none until `mend`.
  void cut();
  void mend();

 private:
  void start(sigtran::SctpUser& user) override;
  bool send(size_t link, uint16_t stream, wire::Bytes message) override {
    return sctp_ && sctp_->send(link, stream, message);
  }
  void abort(size_t link) override {
    if (sctp_) sctp_->abort(link);
  }

  OpenSctp open_;
  config::Sigtran settings_;
  sigtran::SctpUser* user_ = nullptr;
  std::unique_ptr<sigtran::SctpIo> sctp_;
  sigtran::Stack stack_;
};

}  // namespace flexgsn::sim
