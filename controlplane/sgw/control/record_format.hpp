// A UE as the store has it. Only what peers have been told of is written.
#pragma once

#include "controlplane/sgw/control/records.hpp"

namespace flexgsn::controlplane::sgw {

/// A record's first octet.
inline constexpr uint8_t record_version = 1;

/// With the names of what its pointers are to lead to.
struct StoredUe {
  struct Remote {
    wire::IpAddress address;
    uint32_t teid = 0;
    std::optional<uint8_t> restart_counter;
    bool has_restarted = false;
  };
  struct Links {
    Remote pgw;
    wire::IpAddress upf;
    uint32_t upf_epoch = 0;
    uint32_t upf_time_stamp = 0;
  };

  std::unique_ptr<Ue> ue;
  Remote mme;
  std::vector<Links> pdns;  ///< In the order of the UE's.
};

/// Empty if there is nothing to keep.
wire::Octets encode_record(const Ue& ue);
/// None if it is damaged, or of another version.
std::optional<StoredUe> decode_record(wire::Bytes record);

}  // namespace flexgsn::controlplane::sgw
