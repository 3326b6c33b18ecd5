#include "app/roles/sgsn/rule_keeper.hpp"

#include <spdlog/spdlog.h>

#include "drivers/loop/clock.hpp"
#include "drivers/state/offload_files.hpp"

namespace flexgsn::app {
namespace {

using controlplane::OffloadRule;
using Lists = std::map<uint32_t, std::shared_ptr<const config::ImsiList>>;

/// Returns why it has failed, or nothing.
std::string write_rules(const drivers::StateFolder& folder, const std::vector<OffloadRule>& rules,
                        const Lists& lists) {
  try {
    for (const auto& [copy, list] : lists) drivers::write_imsi_list(folder, copy, *list);
    drivers::write_offload_rules(folder, rules);
  } catch (const std::exception& error) {
    return error.what();
  }
  return {};
}

}  // namespace

RuleKeeper::RuleKeeper(drivers::EventLoop& loop, const drivers::StateFolder& folder)
    : folder_(folder), restored_(drivers::read_offload_rules(folder)), background_(loop) {}

void RuleKeeper::restore(controlplane::Offload& offload) {
  offload_ = &offload;
  if (!restored_.empty()) spdlog::warn("offload: {} rules are still active", restored_.size());
  for (OffloadRule& rule : std::exchange(restored_, {})) {
    last_copy_ = std::max(last_copy_, rule.audience.copy);
    offload.add(std::make_shared<OffloadRule>(std::move(rule)));
  }
  stored_progress_ = progress();
}

std::vector<OffloadRule> RuleKeeper::rules() const {
  std::vector<OffloadRule> own;
  for (const auto& rule : offload_->rules()) {
    if (!rule->pacer) own.push_back(*rule);
  }
  return own;
}

uint64_t RuleKeeper::progress() const {
  uint64_t sum = 0;
  for (const auto& rule : offload_->rules()) sum += rule->pacer ? 0 : rule->moved + rule->barred;
  return sum;
}

void RuleKeeper::add(OffloadRule rule, std::shared_ptr<const config::ImsiList> list, Then then) {
  if (list) unwritten_[rule.audience.copy = ++last_copy_] = std::move(list);
  offload_->add(std::make_shared<OffloadRule>(std::move(rule)));
  store(std::move(then));
}

void RuleKeeper::store(Then then) {
  const auto fault = std::make_shared<std::string>();
  stored_progress_ = progress();
  stored_at_ = drivers::now();
  ++busy_;
  background_.run([&folder = folder_, fault, all = rules(),
                   lists = unwritten_] { *fault = write_rules(folder, all, lists); },
                  [this, fault, last = last_copy_, done = std::move(then)] {
                    --busy_;
                    if (fault->empty())
                      unwritten_.erase(unwritten_.begin(), unwritten_.upper_bound(last));
                    if (!std::exchange(failing_, !fault->empty()) && failing_)
                      spdlog::warn("offload: {}", *fault);
                    done(*fault);
                  });
}

void RuleKeeper::follow() {
  if (busy_ == 0 && drivers::now() > stored_at_ + std::chrono::seconds(1) &&
      (failing_ || progress() != stored_progress_))
    store([](const std::string&) {});
}

void RuleKeeper::finish() {
  background_.wait();
  if (busy_ == 0 && !failing_ && progress() == stored_progress_) return;
  if (const std::string fault = write_rules(folder_, rules(), unwritten_); !fault.empty())
    spdlog::warn("offload: {}", fault);
}

}  // namespace flexgsn::app
