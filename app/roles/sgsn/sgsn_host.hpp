// Gives an SGSN the host's DNS, TCP, SCTP, Diameter, clock and disk.
#pragma once

#include "config/model/model.hpp"
#include "controlplane/sgsn/subscriber/host_io.hpp"
#include "drivers/diameter/node.hpp"
#include "drivers/net/dns_client.hpp"
#include "drivers/net/tcp_client.hpp"
#include "drivers/state/state_folder.hpp"

namespace flexgsn::controlplane {
class Sgsn;
}

namespace flexgsn::app {

class SgsnHost final : public controlplane::HostIo {
 public:
  /// Runs an action as a step of the control logic.
  using Enter = std::function<void(const std::function<void(controlplane::Sgsn&)>&)>;

  /// Throws Failure.
  SgsnHost(drivers::EventLoop& loop, const drivers::StateFolder& folder,
           const config::Config& config, const Enter& enter);

  [[nodiscard]] wire::security::Block seed() override;
  [[nodiscard]] std::chrono::system_clock::time_point wall_time() const override {
    return std::chrono::system_clock::now();
  }
  [[nodiscard]] wire::gtp::v2::TimeZone time_zone() const override {
    const time_t now = std::chrono::system_clock::to_time_t(wall_time());
    tm local{};
    localtime_r(&now, &local);
    return {local.tm_gmtoff, local.tm_isdst > 0};
  }
  [[nodiscard]] controlplane::PtmsiRecord ptmsi_record() const override { return record_; }
  void store(controlplane::PtmsiRecord record) override;
  void look_up(const wire::dns::Question& question) override { dns_->look_up(question); }
  [[nodiscard]] controlplane::sigtran::SctpIo* sctp() override { return sctp_.get(); }
  void connect_to_hlr() override;
  void send_to_hlr(wire::Bytes octets) override { hlr_ ? hlr_->send(octets) : hss_->send(octets); }

 private:
  void write();

  drivers::EventLoop& loop_;
  Enter enter_;
  std::optional<config::Hss> hss_settings_;
  const drivers::StateFolder& folder_;
  controlplane::PtmsiRecord record_;
  std::optional<wire::security::Block> fixed_seed_;
  bool writing_ = false;
  bool changed_ = false;
  std::optional<drivers::DnsClient> dns_;
  std::optional<drivers::TcpClient> hlr_;
  std::optional<drivers::DiameterNode> hss_;
  std::unique_ptr<controlplane::sigtran::SctpIo> sctp_;
  drivers::Background background_;
};

}  // namespace flexgsn::app
