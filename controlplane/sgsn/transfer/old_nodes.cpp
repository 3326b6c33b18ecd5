#include "controlplane/sgsn/transfer/old_nodes.hpp"

namespace flexgsn::controlplane {

using wire::gtp::Version;

bool OldNodes::reaches(const Contact& peer) const {
  return peer.version == Version::v1
             ? core_.reaches(core_.tables().sgsn.gn, peer.address)
             : core_.s4 != nullptr && core_.reaches(core_.own_s16(), peer.address);
}

Task<std::optional<std::vector<OldSgsns::Contact>>> OldNodes::contacts_for(Question question) {
  constexpr size_t most_of_a_version = 2;
  std::vector<Contact> contacts;
  if (!question.validated.empty()) {
    contacts.push_back(question.peer);
    co_return contacts;
  }
  const Candidates found = co_await finder_.find(question);
  if (found.empty() && found.failure != wire::dns::Failure::none) co_return std::nullopt;
  for (const Version version : {Version::v2, Version::v1}) {
    const size_t limit = contacts.size() + most_of_a_version;
    for (const wire::IpAddress address :
         found.lists[version == Version::v2 ? PeerFinder::gtpv2 : PeerFinder::gn]) {
      if (contacts.size() < limit && reaches({address, version}))
        contacts.push_back({address, version});
    }
  }
  co_return contacts;
}

/// Only the first is asked, since the mobile itself can be.
Task<wire::Imsi> OldNodes::identify(Question question) {
  const auto found = co_await contacts_for(question);
  const std::vector<Contact> contacts = found.value_or(std::vector<Contact>());
  wire::Imsi imsi;
  if (contacts.empty()) co_return imsi;
  if (contacts.front().version == Version::v1) {
    imsi = co_await gn_.identify(question, contacts.front().address);
  } else {
    imsi = co_await s16_.identify(question, contacts.front().address);
  }
  co_return imsi;
}

Task<OldSgsns::Transfer> OldNodes::fetch(Question question) {
  using Outcome = Transfer::Outcome;
  const auto found = co_await contacts_for(question);
  if (!found) co_return Transfer{Outcome::unresolved};
  std::vector<Contact> contacts = *found;
  const Outcome otherwise = contacts.empty() ? Outcome::nobody_to_ask : Outcome::unknown;
  while (!contacts.empty()) {
    const Contact peer = contacts.front();
    contacts.erase(contacts.begin());
    if (!reaches(peer)) continue;
    Task<Transfer> asking = peer.version == Version::v1 ? gn_.fetch(question, peer.address)
                                                        : s16_.fetch(question, peer.address);
    Transfer transfer = co_await asking;
    if (transfer.outcome == Outcome::unanswered) continue;
    if (transfer.outcome != Outcome::ask_on_gn) co_return transfer;
    std::erase_if(contacts, [](const Contact& each) { return each.version != Version::v1; });
    if (contacts.empty()) contacts.push_back({transfer.peer.address, Version::v1});
  }
  co_return Transfer{otherwise};
}

}  // namespace flexgsn::controlplane
