#include "controlplane/sgsn/gs/mscs.hpp"

#include "controlplane/sgsn/gs/msc_drain.hpp"

namespace flexgsn::controlplane {

Msc::Msc(uint8_t its_slot, Timers& timers, std::function<void()> repeat_reset)
    : slot(its_slot), t12_2(timers, std::move(repeat_reset)) {}

Msc::~Msc() = default;

void Mscs::configure() {
  const config::MscTable& wanted = core_.setup.config->mscs;
  table_.clear();
  for (const config::Msc& each : wanted) table_.push_back(find(each.name));
  for (const auto& msc : slots_) msc->listed = std::ranges::count(table_, msc.get()) != 0;
  by_point_code_.clear();
  for (size_t index = 0; index < wanted.size(); ++index) {
    Msc*& msc = table_[index];
    if (msc == nullptr) msc = slot_for(wanted[index]);
    if (msc == nullptr) continue;
    msc->listed = true;
    msc->settings = wanted[index];
  }
  for (Msc* msc : all()) {
    by_point_code_.try_emplace(msc->settings.point_code, msc);
    stack_.watch(address_of(*msc));
    // The file's mark has gone, and no command holds it closed.
    if (!msc->is_closed()) msc->drain.reset();
    announce_restart(*msc);
  }
  selection_ = MscSelection(wanted);
}

Msc* Mscs::slot_for(const config::Msc& wanted) {
  for (const auto& msc : slots_) {
    if (!msc->listed && msc->settings.point_code == wanted.point_code) return msc.get();
  }
  auto free = std::ranges::find_if(slots_, [](const auto& msc) {
    return !msc->listed && msc->associations + msc->leaving == 0;
  });
  if (free == slots_.end() && slots_.size() == UINT8_MAX) return nullptr;
  if (free == slots_.end()) free = slots_.emplace(free);
  const auto slot = static_cast<uint8_t>(free - slots_.begin() + 1);
  *free =
      std::make_unique<Msc>(slot, core_.environment.timers, [this, slot] { send_reset(at(slot)); });
  return free->get();
}

Msc* Mscs::find(std::string_view name) const {
  for (const auto& msc : slots_) {
    if (msc->settings.name == name) return msc.get();
  }
  return nullptr;
}

Msc* Mscs::find(config::PointCode point_code) const {
  const auto found = by_point_code_.find(point_code);
  return found != by_point_code_.end() ? found->second : nullptr;
}

std::vector<Msc*> Mscs::all() const {
  std::vector<Msc*> mscs = table_;
  std::erase(mscs, nullptr);
  for (const auto& msc : slots_) {
    if (!msc->listed && msc->associations + msc->leaving != 0) mscs.push_back(msc.get());
  }
  return mscs;
}

Msc* Mscs::choose(const MscSelection::Mobile& mobile) const {
  const auto chosen = selection_.choose(mobile, [this](size_t index) {
    const Msc* msc = table_[index];
    return msc != nullptr && !msc->is_closed() && is_reachable(*msc);
  });
  return chosen ? table_[*chosen] : nullptr;
}

std::optional<wire::Rai> Mscs::area_without_taker(const Msc& msc) const {
  for (const wire::Rai area : msc.settings.location_areas) {
    const auto takes = [&](const Msc* other) {
      return other != nullptr && other != &msc && !other->is_closed() && other->serves(area) &&
             (msc.settings.low_access_priority || !other->settings.low_access_priority) &&
             is_reachable(*other);
    };
    if (std::ranges::none_of(table_, takes)) return area;
  }
  return std::nullopt;
}

bool Mscs::send(const sigtran::Address& to, const wire::bssap::Message& message) {
  if (message.imsi) core_.note(*message.imsi, "to the VLR:", to_string(message.type));
  return stack_.send(settings().subsystem, to, encode(message));
}

void Mscs::announce_restart(Msc& msc) {
  if (msc.knows_of_restart || msc.t12_2.running() || !msc.listed || !is_reachable(msc)) return;
  msc.resets_sent = 0;
  send_reset(msc);
}

void Mscs::send_reset(Msc& msc) {
  if (msc.resets_sent++ > settings().timers.retries) return;
  // It ends the associations that have been made since the last one, too.
  ++msc.resets;
  send(msc, {.type = wire::bssap::Type::reset_indication, .sgsn_number = settings().number});
  msc.t12_2.start(settings().timers.t12_2);
}

}  // namespace flexgsn::controlplane
