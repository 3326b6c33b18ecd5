// From a checked configuration to the workers' tables. Any thread may do this.
#pragma once

#include <map>
#include <memory>

#include "config/model/model.hpp"
#include "controlplane/node/tables/counter_slots.hpp"
#include "controlplane/sgsn/sm/apn_table.hpp"
#include "dataplane/tables/tables.hpp"

namespace flexgsn::controlplane {

/// A configuration, and what the running node adds to it.
struct Setup {
  std::shared_ptr<const config::Config> config;
  uint64_t generation = 1;                              ///< Rises with each reload.
  std::vector<dataplane::PortTraits> ports;             ///< By device.
  std::map<wire::IpAddress, uint8_t> restart_counters;  ///< By local GTP address.
  CounterSlots slots;
  /// Compiled as the setup is made, which is never on the control thread of a node in service.
  std::shared_ptr<const ApnTable> apns =
      config && config->sgsn ? std::make_shared<const ApnTable>(config->sgsn->apns) : nullptr;
};

inline dataplane::Link link_of(const config::Interface& interface) {
  return {static_cast<dataplane::PortId>(interface.device), interface.vlan};
}

std::unique_ptr<const dataplane::Tables> build_tables(const Setup& setup,
                                                      std::pmr::memory_resource* memory);

}  // namespace flexgsn::controlplane
