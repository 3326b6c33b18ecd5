// The LLC frames of a round that wait for the cipher, which takes them all at once.
#pragma once

#include "dataplane/core/batch.hpp"
#include "dataplane/core/packet.hpp"
#include "dataplane/gb/nse_paths.hpp"
#include "wire/security/kgcore.hpp"

namespace flexgsn::dataplane {

struct CipherQueue {
  /// Of each direction. It is several bursts, so that a lane that ends finds another frame.
  static constexpr size_t capacity = wire::security::KgcoreJob::most / 2;

  struct Uplink {
    Packet packet;
    SessionId session = 0;
    wire::Bvci cell = 0;
    /// That with which it is deciphered.
    uint32_t count = 0;
  };
  struct Downlink {
    /// A whole NS PDU.
    Packet packet;
    const NsPath* path = nullptr;
  };

  [[nodiscard]] bool empty() const noexcept { return uplink.empty() && downlink.empty(); }
  void add_job(const wire::security::KgcoreJob& job) noexcept { jobs[job_count++] = job; }

  Batch<Uplink, capacity> uplink;
  Batch<Downlink, capacity> downlink;
  std::array<wire::security::KgcoreJob, 2 * capacity> jobs{};
  size_t job_count = 0;
  /// Whether anything has been ciphered in this round.
  bool was_used = false;
};

}  // namespace flexgsn::dataplane
