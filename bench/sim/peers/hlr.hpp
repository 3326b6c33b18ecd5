// A stand-in for an HLR, with a frame of GSUP in each datagram. An empty one is a new connection.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "controlplane/runtime/random.hpp"
#include "sim/core/station.hpp"
#include "sim/mobile/card.hpp"
#include "wire/gsup/message.hpp"

namespace flexgsn::sim {

/// It knows every IMSI, and all have the default keys.
class Hlr {
 public:
  Hlr(Medium& medium, const wire::Endpoint& local);
  Hlr(const Hlr&) = delete;
  Hlr& operator=(const Hlr&) = delete;
  ~Hlr() { medium_.listen(local_, nullptr); }

 private:
  struct Record {
    wire::security::Sqn sqn = 0;
    std::optional<wire::Endpoint> sgsn;
  };

  void receive(const NsPath& path, Bytes datagram);
  void serve(const wire::Endpoint& sgsn, const wire::gsup::Message& message);
  void send(const wire::Endpoint& sgsn, wire::gsup::Operation operation, wire::gsup::Role role,
            wire::Imsi imsi, Bytes ies = {});

  Medium& medium_;
  wire::Endpoint local_;
  controlplane::Random random_{{}};
  absl::flat_hash_map<uint64_t, Record> records_;
};

}  // namespace flexgsn::sim
