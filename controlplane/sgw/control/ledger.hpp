// Takes the UEs' records to the store. What changes while one batch is written makes the next.
#pragma once

#include "controlplane/runtime/environment.hpp"
#include "controlplane/runtime/gateway_io.hpp"
#include "controlplane/runtime/procedure.hpp"

namespace flexgsn::controlplane::sgw {

class Ledger {
 public:
  Ledger(const Environment& environment, GatewayIo& io)
      : environment_(environment), io_(io), timer_(environment.timers, [this] { write(); }) {}

  /// True once it is stored, and false once it is spooled. Either may be acknowledged.
  Pending<bool> put(uint32_t key, wire::Octets record);
  /// For the host, which also tries the store between batches.
  void note_state(bool works) noexcept { works_ = works; }

  [[nodiscard]] bool works() const noexcept { return works_; }
  [[nodiscard]] size_t unwritten() const noexcept { return next_.size() + in_flight_; }
  [[nodiscard]] uint64_t batches() const noexcept { return batches_; }

 private:
  void write();
  void conclude(bool stored);

  Environment environment_;
  GatewayIo& io_;
  StoreBatch next_;
  std::vector<Pending<bool>::Promise> waiting_for_next_;
  std::vector<Pending<bool>::Promise> waiting_;
  size_t in_flight_ = 0;
  bool works_ = true;
  uint64_t batches_ = 0;
  Timer timer_;
};

}  // namespace flexgsn::controlplane::sgw
