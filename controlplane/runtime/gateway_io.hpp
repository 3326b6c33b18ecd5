// What the gateway needs from its host. No call may block.
#pragma once

#include <functional>

#include <absl/container/flat_hash_map.h>

#include "wire/base/builder.hpp"
#include "wire/security/aes.hpp"

namespace flexgsn::controlplane {

/// Records by key. An empty one is to be removed.
using StoreBatch = absl::flat_hash_map<uint32_t, wire::Octets>;

class GatewayIo {
 public:
  /// Comes once no restart can undo the batch unknown to the peers. False if the store fails, so
  /// that the batch is only spooled.
  using Written = std::function<void(bool stored)>;

  virtual ~GatewayIo() = default;

  [[nodiscard]] virtual wire::security::Block seed() = 0;
  /// PFCP's Recovery Time Stamps. The control plane's is that of its store, which a restart keeps.
  [[nodiscard]] virtual uint32_t control_plane_started() const = 0;
  [[nodiscard]] virtual uint32_t user_plane_started() const = 0;
  /// How often the user plane has started before.
  [[nodiscard]] virtual uint32_t user_plane_starts() const { return 0; }
  /// One at a time.
  virtual void write(StoreBatch batch, Written written) = 0;
};

}  // namespace flexgsn::controlplane
