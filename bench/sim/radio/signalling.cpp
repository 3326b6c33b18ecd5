#include "sim/radio/signalling.hpp"

#include "drivers/failure.hpp"
#include "sim/core/station.hpp"

namespace flexgsn::sim {
namespace {

config::Sigtran far_ends(const MemberConfigs& members, config::PointCode point_code) {
  using Mode = config::SigtranLink::Mode;
  config::Sigtran settings = *members.front()->sigtran;
  settings.point_code = point_code;
  settings.links.clear();
  for (const auto& member : members) {
    for (config::SigtranLink link : member->sigtran->links) {
      if (link.mode == Mode::stp || std::ranges::count(link.point_codes, point_code) == 0) continue;
      link.name = member->self().name + "/" + link.name;
      link.mode = link.listens() ? Mode::client : Mode::server;
      std::swap(link.local, link.remote);
      link.point_codes = {member->sigtran->point_code};
      settings.links.push_back(std::move(link));
    }
  }
  if (settings.links.empty()) {
    throw drivers::Failure("no member has a link to " + config::point_code_text(point_code),
                           "list it in the point_codes of a link whose mode is server or client");
  }
  return settings;
}

}  // namespace

SignallingPoint::SignallingPoint(controlplane::Timers& timers, OpenSctp open,
                                 const MemberConfigs& members, config::PointCode point_code)
    : open_(std::move(open)),
      settings_(far_ends(members, point_code)),
      stack_(timers, Station::counters(), *this, settings_) {}

bool SignallingPoint::has_link_to(config::PointCode peer) const {
  return std::ranges::any_of(settings_.links,
                             [&](const auto& link) { return link.point_codes.front() == peer; });
}

void SignallingPoint::start(sigtran::SctpUser& user) {
  user_ = &user;
  mend();
}

void SignallingPoint::cut() {
  if (!sctp_) return;
  for (size_t link = 0; link < settings_.links.size(); ++link) sctp_->abort(link);
  sctp_.reset();
  for (size_t link = 0; link < settings_.links.size(); ++link) user_->lost(link, "cut");
}

void SignallingPoint::mend() {
  if (sctp_) return;
  sctp_ = open_(settings_);
  sctp_->start(*user_);
}

}  // namespace flexgsn::sim
