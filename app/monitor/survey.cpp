#include "app/monitor/survey.hpp"

#include "drivers/loop/clock.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::app {
namespace {

constexpr std::array<std::pair<const char*, std::string_view>, 21> survey_sections{
    {{"version", "show version"},
     {"health", "show health"},
     {"counters", "show counters"},
     {"drops", "show drops"},
     {"interfaces", "show interfaces"},
     {"devices", "show devices"},
     {"workers", "show workers"},
     {"buffers", "show buffers"},
     {"members", "show members"},
     {"paths", "show paths"},
     {"nses", "show nses"},
     {"ggsns", "show ggsns"},
     {"sgws", "show sgws"},
     {"sigtran", "show sigtran"},
     {"subscribers", "show subscribers summary"},
     {"drain", "show drain"},
     {"sgw", "show sgw summary"},
     {"relocations", "show sgw relocations"},
     {"sgw_peers", "show sgw peers"},
     {"user_planes", "show sgw user-planes"},
     {"sgw_user_plane", "show sgw-user-plane"}}};

}  // namespace

Survey::Survey(drivers::EventLoop& loop, const CommandTable& commands, Step step)
    : commands_(commands),
      step_(std::move(step)),
      turn_(loop, [this] { step_([this] { take_section(); }); }),
      renderer_(loop) {}

void Survey::request(Then then) {
  if (drivers::now() < fresh_until_) return then(result_);
  waiting_.push_back(std::move(then));
  if (waiting_.size() > 1) return;
  started_ = drivers::now();
  turn_.after({});
}

void Survey::take_section() {
  const auto words = wire::split(survey_sections[sections_.size()].second, ' ');
  const auto keep = [this](const Outcome& outcome) {
    sections_.emplace_back(
        [value = outcome.value_or(Json())]() mutable { return std::move(value); });
  };
  commands_.execute({words.begin(), words.end()}, keep,
                    [this](Rendering large) { sections_.push_back(std::move(large)); });
  sections_.size() < survey_sections.size() ? turn_.after({}) : finish();
}

void Survey::finish() {
  const auto result = std::make_shared<Json>();
  // The last result is freed over there too, unless someone still reads it.
  auto work = [result, sections = std::exchange(sections_, {}), last = std::move(result_)] {
    for (size_t each = 0; each < sections.size(); ++each)
      (*result)[survey_sections[each].first] = sections[each]();
  };
  renderer_.run(std::move(work), [this, result] {
    // A large pool's survey is kept for longer, so that surveys take a tenth of the time at most.
    const dataplane::Instant now = drivers::now();
    fresh_until_ =
        now + std::clamp<dataplane::Duration>(9 * (now - started_), std::chrono::milliseconds(100),
                                              std::chrono::seconds(5));
    result_ = result;
    for (const Then& then : std::exchange(waiting_, {})) then(result_);
  });
}

}  // namespace flexgsn::app
