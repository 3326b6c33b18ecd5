// The HLR inside the node: the subscribers of a file, or without one, anyone.
#pragma once

#include "controlplane/sgsn/subscriber/core.hpp"

namespace flexgsn::controlplane {

class EmbeddedHlr final : public Hlr {
 public:
  explicit EmbeddedHlr(Core& core) : core_(core) {}

  [[nodiscard]] bool authenticates() const override {
    return core_.settings().subscribers != nullptr;
  }
  Pending<Vector> vector(const Subscriber& subscriber, wire::Bytes rand, wire::Bytes auts,
                         bool urgent) override;
  Pending<Location> update_location(const Subscriber& subscriber, bool /*urgent*/) override {
    return Pending(*glance(subscriber.imsi));
  }
  [[nodiscard]] std::optional<Location> glance(wire::Imsi imsi) const override;

 private:
  Core& core_;
  std::shared_ptr<const config::Profile> anything_ = std::make_shared<const config::Profile>();
  /// By IMSI: one more than the last SEQ that its card is known to have got.
  ShardedMap<uint64_t, uint64_t> next_seq_;
};

}  // namespace flexgsn::controlplane
