#include "app/roles/sgsn/sgsn_host.hpp"

#include <spdlog/spdlog.h>

#include "controlplane/sgsn/sgsn.hpp"
#include "drivers/sctp/sctp.hpp"
#include "drivers/state/ptmsi_file.hpp"

namespace flexgsn::app {
namespace {

using controlplane::Sgsn;

drivers::TcpClient::Hooks hlr_hooks(const SgsnHost::Enter& enter) {
  return {[enter](wire::Bytes octets) {
            enter([&](Sgsn& sgsn) { sgsn.remote_hlr()->receive(octets); });
          },
          [enter](const std::string& why) {
            enter([&](Sgsn& sgsn) { sgsn.remote_hlr()->closed(why); });
          }};
}

}  // namespace

SgsnHost::SgsnHost(drivers::EventLoop& loop, const drivers::StateFolder& folder,
                   const config::Config& config, const Enter& enter)
    : loop_(loop),
      enter_(enter),
      hss_settings_(config.sgsn->hss),
      folder_(folder),
      record_(drivers::read_ptmsi_record(folder)),
      background_(loop) {
  if (config.sgsn->seed) {
    wire::Writer(fixed_seed_.emplace()).u32(*config.sgsn->seed);
    record_ = {*fixed_seed_};
    spdlog::warn("sgsn.seed is set, so P-TMSIs and TEIDs are the same in each run");
  }
  if (!config.dns_servers.empty()) {
    dns_.emplace(loop, config.dns_servers,
                 [enter](const wire::dns::Question& question, const wire::dns::Answer& answer) {
                   enter([&](Sgsn& sgsn) { sgsn.names().resolved(question, answer); });
                 });
  }
  if (config.sgsn->hlr) hlr_.emplace(loop, *config.sgsn->hlr, hlr_hooks(enter));
  if (config.sigtran) {
    sctp_ = drivers::open_sctp(loop, *config.sigtran, [enter](const std::function<void()>& work) {
      enter([&](Sgsn& /*sgsn*/) { work(); });
    });
  }
}

/// freeDiameter starts only now, so that its threads keep to the control thread's cores.
void SgsnHost::connect_to_hlr() {
  if (hlr_) return hlr_->connect();
  const drivers::TcpClient::Hooks hooks = hlr_hooks(enter_);
  const auto opened = [this] { enter_([](Sgsn& sgsn) { sgsn.remote_hlr()->opened(); }); };
  hss_.emplace(loop_, *hss_settings_,
               drivers::DiameterNode::Hooks{hooks.receive, opened, hooks.closed});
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
