#include "app/roles/sgsn/drain_keeper.hpp"

#include <spdlog/spdlog.h>

#include "app/command/remote.hpp"
#include "drivers/state/drain_file.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

using DrainState = controlplane::DrainRecord::State;

/// The proxies that have a control entry. All calls block.
class Proxies {
 public:
  explicit Proxies(const config::Config& config)
      : config_(config), member_(config.self().name), remote_(config.node.credentials) {}

  /// At all of them, or else each is as it was.
  Words close() {
    if (!find_takers().empty()) return faults_;
    std::vector<const config::Proxy*> closed;
    for (const config::Proxy& proxy : config_.proxies) {
      if (proxy.control.empty()) continue;
      const auto before = ask(proxy, {"show", "members", member_});
      if (before && before->value("draining", false)) continue;
      const auto after = before ? ask(proxy, {"member", member_, "drain"}) : std::nullopt;
      if (after) closed.push_back(&proxy);
      if (after && !after->at("warnings").empty()) fail(proxy, no_taker);
      if (faults_.empty()) continue;
      for (const config::Proxy* each : closed) ask(*each, {"member", member_, "resume"});
      break;
    }
    return faults_;
  }

  /// One fault if some proxy could give this member's mobiles to nobody.
  Words find_takers() {
    for (const config::Proxy& proxy : config_.proxies) {
      if (proxy.control.empty() || !faults_.empty()) continue;
      const auto rows = ask(proxy, {"show", "members"});
      if (rows && std::ranges::none_of(*rows, [&](const Json& row) { return is_taker(row); }))
        fail(proxy, no_taker);
    }
    return faults_;
  }

  Words open() {
    for (const config::Proxy& proxy : config_.proxies) {
      if (!proxy.control.empty()) ask(proxy, {"member", member_, "resume"});
    }
    return faults_;
  }

 private:
  static constexpr const char* no_taker =
      "no other member is open there and can serve; start, resume or mend one";

  [[nodiscard]] bool is_taker(const Json& row) const {
    const auto& all = config_.members;
    const auto found = std::ranges::find(all, row.value("name", ""), &config::Member::name);
    return row.value("gb_state", Json()) == "up" && !row.value("draining", false) &&
           !row.value("cannot_serve", false) && found != all.end() &&
           config_.may_take_from(static_cast<size_t>(found - all.begin()), config_.sgsn->member);
  }

  void fail(const config::Proxy& proxy, const std::string& why) {
    faults_.push_back(fmt::format("{} at proxy {}: {}", member_, proxy.name, why));
  }

  std::optional<Json> ask(const config::Proxy& proxy, const Words& words) {
    const Outcome outcome = remote_.ask(proxy.control, words, std::chrono::seconds(5));
    if (!outcome) fail(proxy, fmt::format("{}", fmt::join(outcome.error(), "; ")));
    return outcome ? std::optional(*outcome) : std::nullopt;
  }

  const config::Config& config_;
  std::string member_;
  Remote remote_;
  Words faults_;
};

/// Work for the background, which must not throw.
std::function<void()> noting_faults(const std::shared_ptr<Words>& faults,
                                    std::function<Words()> work) {
  return [faults, run = std::move(work)] {
    try {
      for (std::string& line : run()) faults->push_back(std::move(line));
    } catch (const std::exception& error) {
      faults->emplace_back(error.what());
    }
  };
}

}  // namespace

DrainKeeper::DrainKeeper(drivers::EventLoop& loop, const drivers::StateFolder& folder, Step step)
    : folder_(folder),
      step_(std::move(step)),
      stored_(drivers::read_drain(folder)),
      background_(loop),
      scout_(loop) {}

void DrainKeeper::restore(controlplane::Drain& drain, const controlplane::Setup& setup) {
  drain_ = &drain;
  setup_ = &setup;
  drain.restore(stored_);
}

/// Counts alone are stored once a second.
void DrainKeeper::follow() {
  const controlplane::DrainRecord& record = drain_->record();
  const bool is_due = record.state != stored_.state || drain_->wall_time() != stored_at_;
  if (busy_ == 0 &&
      (record.state == DrainState::closing || (is_due && (failing_ || record != stored_))))
    commit([](const Words&) {});
  if (record.is_at_work() && !scouting_ && drain_->wall_time() != scouted_at_) scout();
}

void DrainKeeper::scout() {
  const auto faults = std::make_shared<Words>();
  scouting_ = true;
  scout_.run(
      noting_faults(faults, [config = setup_->config] { return Proxies(*config).find_takers(); }),
      [this, faults] {
        scouting_ = false;
        scouted_at_ = drain_->wall_time();
        step_([&] { drain_->hold(faults->empty() ? "" : wire::printable(faults->front())); });
      });
}

void DrainKeeper::finish() {
  scout_.wait();
  background_.wait();
  if (busy_ == 0 && !failing_ && drain_->record() == stored_) return;
  try {
    drivers::write_drain(folder_, drain_->record());
  } catch (const drivers::Failure& failure) {
    spdlog::warn("{}", failure.what());
  }
}

void DrainKeeper::commit(Then then) {
  if (drain_->record().state != DrainState::closing) return store({}, std::move(then));
  // Stored first, so that a restart never finds the member closed for no drain.
  store({}, [](const Words&) {});
  const auto faults = std::make_shared<Words>();
  ++busy_;
  background_.run(
      noting_faults(faults, [config = setup_->config] { return Proxies(*config).close(); }),
      [this, faults, done = std::move(then)] {
        --busy_;
        step_([&] {
          if (drain_->record().state != DrainState::closing) return;
          faults->empty() ? drain_->closed() : drain_->cancel(wire::printable(faults->front()));
        });
        store(*faults, done);
      });
}

void DrainKeeper::undo(Then then) {
  drain_->undo();
  spdlog::info("drain: resumed");
  const auto faults = std::make_shared<Words>();
  ++busy_;
  background_.run(
      noting_faults(faults, [config = setup_->config] { return Proxies(*config).open(); }),
      [this, faults, done = std::move(then)] {
        --busy_;
        step_([&] {
          if (!faults->empty() && drain_->record().state == DrainState::none)
            drain_->cancel("it may still be closed; resume it again: " +
                           wire::printable(faults->front()));
        });
        store(*faults, done);
      });
}

void DrainKeeper::store(Words faults, Then then) {
  const size_t before = faults.size();
  const auto all = std::make_shared<Words>(std::move(faults));
  stored_ = drain_->record();
  stored_at_ = drain_->wall_time();
  ++busy_;
  const auto write = [&folder = folder_, record = stored_] {
    drivers::write_drain(folder, record);
    return Words();
  };
  background_.run(noting_faults(all, write), [this, all, before, done = std::move(then)] {
    --busy_;
    const bool has_failed = all->size() != before;
    if (has_failed) all->back().insert(0, "that is done, but would not survive a restart: ");
    if (!std::exchange(failing_, has_failed) && has_failed) spdlog::warn("drain: {}", all->back());
    step_([&] { done(*all); });
  });
}

}  // namespace flexgsn::app
