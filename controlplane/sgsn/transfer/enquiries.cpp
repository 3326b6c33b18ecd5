#include "controlplane/sgsn/transfer/enquiries.hpp"

namespace flexgsn::controlplane {

tl::expected<Enquiries::Enquiry, Drop> Enquiries::admit(const wire::ByFamily<wire::IpAddress>& own,
                                                        const wire::Endpoint& source,
                                                        const wire::gtp::Request& request,
                                                        const Credentials& credentials) {
  wire::Endpoint to{source.address, request.answer_port != 0 ? request.answer_port : source.port};
  for (const wire::IpAddress address : request.answer_addresses()) {
    if (!core_.tables().sgsn.peers.find(address))
      return tl::unexpected(Drop::answer_address_not_allowed);
    if (core_.reaches(own, address)) to.address = address;
  }
  if (!core_.reaches(own, to.address)) return tl::unexpected(Drop::no_route);
  Subscriber* subscriber = nullptr;
  if (!request.fault && credentials.validated) {
    subscriber = core_.subscribers.find(*credentials.validated);
  } else if (!request.fault && request.old_rai) {
    subscriber = core_.subscribers.find(*request.old_rai, request.ptmsi);
  }
  if (subscriber != nullptr && subscriber->state != Subscriber::State::detaching) {
    return Enquiry{
        to, *subscriber,
        credentials.validated || subscriber->has_signed(*request.ptmsi, credentials.signature)};
  }

  if (!rejects_.admit(core_.now(), core_.settings().reject_rate))
    return tl::unexpected(Drop::reject_rate_limited);
  const wire::gtp::RequestTraits& traits = request.traits();
  std::array<uint8_t, wire::gtp::max_reject_size> room{};
  const size_t size = write_reject(
      room, request, request.fault.value_or(wire::gtp::Rejection{traits.unknown_subscriber_cause}));
  dataplane::Counters& counters = core_.environment.counters;
  counters.message(request.kind).rejected.add();
  if (core_.environment.send_udp({own[to.address.family()], wire::gtp::control_port}, to,
                                 std::span(room).first(size)))
    counters.message(traits.version, traits.response_type).sent.add();
  return tl::unexpected(Drop::none);
}

}  // namespace flexgsn::controlplane
