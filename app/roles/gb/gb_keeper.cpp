#include "app/roles/gb/gb_keeper.hpp"

#include <spdlog/spdlog.h>

#include "drivers/state/gb_files.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {

GbKeeper::GbKeeper(drivers::EventLoop& loop, const drivers::StateFolder& folder)
    : folder_(folder), drained_(drivers::read_drained_members(folder)), background_(loop) {
  try {
    restored_ = drivers::read_gb_links(folder);
  } catch (const drivers::Failure& failure) {
    // The file only saves time: each BSS comes back without it.
    spdlog::warn("starting without the stored BSSs: {}", failure.what());
  }
}

void GbKeeper::restore(const controlplane::Roles& roles) {
  const auto records = std::exchange(restored_, {});
  roles.bsses()->restore(records);
  controlplane::GbProxy* proxy = roles.gb_proxy();
  if (proxy == nullptr) return;
  for (const std::string& name : drained_)
    spdlog::warn("member {}: still draining", wire::printable(name));
  proxy->members().set_draining(drained_);
  if (!records.empty()) proxy->members().await_members();
}

void GbKeeper::follow(const controlplane::BssFront& bsses) {
  const uint64_t revision = bsses.revision();
  if (writing_ || written_revision_ == revision) return;
  writing_ = true;
  const auto written = std::make_shared<bool>();
  background_.run([this, written, records = bsses.records()] { *written = write_links(records); },
                  [this, written, revision] {
                    writing_ = false;
                    if (*written) written_revision_ = revision;
                  });
}

void GbKeeper::finish(const controlplane::BssFront& bsses) {
  background_.wait();
  if (written_revision_ != bsses.revision()) write_links(bsses.records());
}

bool GbKeeper::write_links(const std::vector<controlplane::BssRecord>& records) noexcept {
  try {
    drivers::write_gb_links(folder_, records);
    failing_ = false;
  } catch (const std::exception& error) {
    if (!std::exchange(failing_, true)) spdlog::warn("{}", error.what());
  }
  return !failing_;
}

void GbKeeper::store_drained(const std::string& member, bool drained,
                             std::function<void(const Stored&)> then) {
  const auto stored = std::make_shared<Stored>();
  const auto work = [this, stored, member, drained] {
    try {
      Names names = drained_;
      names.erase(member);
      if (drained) names.insert(member);
      drivers::write_drained_members(folder_, names);
      *stored = drained_ = names;
    } catch (const std::exception& error) {
      *stored = tl::unexpected<std::string>(error.what());
    }
  };
  background_.run(work, [stored, done = std::move(then)] { done(*stored); });
}

}  // namespace flexgsn::app
