// An HSS on S6d (TS 29.272 5). The base protocol is the host's; this gets and gives whole messages.
#pragma once

#include "controlplane/sgsn/hlr/remote.hpp"
#include "wire/diameter/message.hpp"

namespace flexgsn::controlplane {

class S6dClient final : public RemoteHlr {
 public:
  S6dClient(Core& core, const config::Hss& settings);

  void receive(wire::Bytes octets) override;
  [[nodiscard]] uint8_t epoch() const override { return resets_; }

 private:
  using Message = wire::diameter::Message;
  using Result = wire::diameter::Result;

  void send(const Question& question, uint32_t serial) override;
  /// With what every message starts with.
  [[nodiscard]] wire::diameter::Draft draft(std::string_view session) const;
  Drop receive_answer(const Message& answer);
  Drop receive_request(const Message& request);
  Result serve(const Message& request, wire::Imsi imsi);

  config::Hss settings_;
  /// Makes Session-Ids differ from those before a restart.
  uint32_t started_;
  uint8_t resets_ = 0;
  Timer starter_;
};

}  // namespace flexgsn::controlplane
