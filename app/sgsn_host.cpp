#include "app/sgsn_host.hpp"

#include <spdlog/spdlog.h>

#include "controlplane/sgsn.hpp"
#include "drivers/host/ptmsi_file.hpp"

namespace flexgsn::app {

SgsnHost::SgsnHost(drivers::EventLoop& loop, const drivers::StateFolder& folder,
                   const config::Config& config, const Enter& enter)
    : folder_(folder), record_(drivers::read_ptmsi_record(folder)), background_(loop) {
  using controlplane::Sgsn;
  if (config.sgsn->seed) {
    wire::Writer(fixed_seed_.emplace()).u32(*config.sgsn->seed);
    record_ = {*fixed_seed_};
    spdlog::warn("sgsn.seed is set, so P-TMSIs and TEIDs are the same in each run");
  }
  if (!config.dns_servers.empty()) {
    dns_.emplace(loop, config.dns_servers,
                 [enter](const std::string& name, const std::vector<wire::IpAddress>& addresses,
                         std::chrono::seconds ttl) {
                   enter([&](Sgsn& sgsn) { sgsn.names().resolved(name, addresses, ttl); });
                 });
  }
  if (!config.sgsn->hlr) return;
  hlr_.emplace(loop, *config.sgsn->hlr,
               drivers::TcpClient::Hooks{[enter](wire::Bytes octets) {
                                           enter([&](Sgsn& sgsn) { sgsn.gsup()->receive(octets); });
                                         },
                                         [enter](const std::string& why) {
                                           enter([&](Sgsn& sgsn) { sgsn.gsup()->closed(why); });
                                         }});
}

wire::security::Block SgsnHost::seed() {
  return fixed_seed_ ? *fixed_seed_ : drivers::random_block();
}

void SgsnHost::store(controlplane::PtmsiRecord record) {
  if (fixed_seed_) return;
  record_ = std::move(record);
  changed_ = true;
  if (!writing_) write();
}

void SgsnHost::write() {
  writing_ = std::exchange(changed_, false);
  if (!writing_) return;
  const auto work = [&folder = folder_, record = record_] {
    try {
      drivers::write_ptmsi_record(folder, record);
    } catch (const std::exception& error) {
      spdlog::warn("after a restart P-TMSIs may be handed out again early: {}", error.what());
    }
  };
  background_.run(work, [this] { write(); });
}

}  // namespace flexgsn::app
