#include "controlplane/sgsn/pool/receipts.hpp"

#include "controlplane/sgsn/sm/sessions.hpp"

namespace flexgsn::controlplane {
namespace {

constexpr Duration receipt_interval = std::chrono::milliseconds(100);

}  // namespace

void Receipts::open(const Subscriber& subscriber, wire::IpAddress giver, size_t contexts) {
  const auto member = contexts != 0 ? links_.member_at(giver) : std::nullopt;
  if (!member) return;
  open_[subscriber.leaving.serial] = {subscriber.imsi, *member, core_.now(),
                                      static_cast<uint32_t>(contexts)};
  if (!timer_.running()) timer_.start(receipt_interval);
}

void Receipts::note_loss(const Subscriber& subscriber, size_t contexts) {
  const auto found = open_.find(subscriber.leaving.serial);
  if (found != open_.end()) found->second.lost += static_cast<uint32_t>(contexts);
}

/// If another record has taken its contexts, the receipt for those counts.
void Receipts::note_removal(const Subscriber& subscriber) {
  const auto node = open_.extract(subscriber.leaving.serial);
  const bool has_moved_on = subscriber.state == Subscriber::State::moved;
  if (node && (has_moved_on || !subscriber.unclaimed))
    send(node.mapped(), has_moved_on || subscriber.ptmsi);
}

void Receipts::decline(wire::Imsi imsi, wire::IpAddress giver, MemberLinks::Notice::Decline why) {
  if (const auto member = links_.member_at(giver))
    links_.tell(*member, {MemberLinks::Item::Kind::declined, imsi, wire::code(why)});
}

/// A mobile that has not confirmed its accept asks again for longer than a minute.
void Receipts::send_due() {
  constexpr std::chrono::seconds beyond_five_t3330{90};
  std::erase_if(open_, [&](const auto& each) {
    const Subscriber& subscriber = *core_.subscribers.find(each.second.imsi);
    const bool is_due = !Sessions::is_claiming(subscriber) &&
                        ((subscriber.ptmsi && !subscriber.unannounced) ||
                         subscriber.state == Subscriber::State::moved ||
                         core_.now() > each.second.opened + beyond_five_t3330);
    if (is_due) send(each.second, true);
    return is_due;
  });
  if (!open_.empty()) timer_.start(receipt_interval);
}

void Receipts::send(const Receipt& receipt, bool has_stayed) {
  using Kind = MemberLinks::Item::Kind;
  links_.tell(receipt.giver, {has_stayed ? Kind::taken_over : Kind::abandoned, receipt.imsi,
                              has_stayed ? receipt.lost : receipt.contexts});
}

}  // namespace flexgsn::controlplane
