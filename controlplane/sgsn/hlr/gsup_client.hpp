// An HLR over GSUP.
#pragma once

#include "controlplane/sgsn/hlr/remote.hpp"
#include "wire/gsup/message.hpp"

namespace flexgsn::controlplane {

class GsupClient final : public RemoteHlr {
 public:
  explicit GsupClient(Core& core, const wire::Endpoint& address);

  void receive(wire::Bytes octets) override;
  void closed(std::string_view why) override;

 private:
  using Message = wire::gsup::Message;

  void send(const Question& question, uint32_t serial) override;
  void keep_alive();
  void receive_frame(const wire::gsup::Frame& frame);
  Drop receive_answer(const Message& answer);
  Drop receive_request(const Message& request);
  /// False if there is no such subscriber.
  bool insert(const Message& data);

  bool heard_ = false;
  bool asked_ = false;
  wire::Octets stream_;
  Timer timer_;
};

}  // namespace flexgsn::controlplane
