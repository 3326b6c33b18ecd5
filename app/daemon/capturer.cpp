#include "app/daemon/capturer.hpp"

#include <fmt/chrono.h>
#include <spdlog/spdlog.h>

#include "app/command/option_reader.hpp"
#include "controlplane/sgsn/s4/link.hpp"
#include "controlplane/sgsn/sgsn.hpp"
#include "controlplane/sgsn/sm/tunnels.hpp"
#include "drivers/loop/clock.hpp"
#include "drivers/pcap/capture.hpp"

namespace flexgsn::app {
namespace {

namespace fs = std::filesystem;

void write_capture(const fs::path& path,
                   const std::vector<controlplane::Recording::Frame>& frames) {
  constexpr size_t most_files = 8;
  // A capture may hold keys and user data.
  fs::create_directory(path.parent_path());
  fs::permissions(path.parent_path(), fs::perms::others_all, fs::perm_options::remove);
  std::set<fs::path> older;
  for (const auto& entry : fs::directory_iterator(path.parent_path())) {
    if (entry.path().filename().string().starts_with("capture-")) older.insert(entry.path());
  }
  for (; older.size() >= most_files; older.erase(older.begin())) fs::remove(*older.begin());
  drivers::CaptureWriter writer(path.string());
  for (const auto& [time, octets] : frames)
    writer.write(dataplane::Instant(time.time_since_epoch()), octets);
  writer.finish();
  fs::permissions(path, fs::perms::others_all, fs::perm_options::remove);
}

std::string capture_name() {
  const auto now = std::chrono::system_clock::now();
  return fmt::format("capture-{:%Y%m%dT%H%M%S}.{:03}Z.pcap", fmt::gmtime(now),
                     now.time_since_epoch() / std::chrono::milliseconds(1) % std::milli::den);
}

}  // namespace

Capturer::Capturer(drivers::EventLoop& loop, drivers::FastPath& fast_path, NodeView node)
    : fast_path_(fast_path), node_(std::move(node)), writer_(loop) {}

void Capturer::add_commands(CommandTable& table) {
  table.define("INTERFACE", [this] {
    Words names;
    for (const config::Interface& interface : node_.setup.config->interfaces)
      names.push_back(interface.name);
    return names;
  });
  for (const bool by_imsi : {false, true}) {
    table.add(
        fmt::format("capture {} [packets COUNT] [seconds SECONDS]{}",
                    by_imsi ? "imsi IMSI" : "interface INTERFACE", by_imsi ? " [deciphered]" : ""),
        by_imsi ? "Write one subscriber's frames to a pcap file"
                : "Write what an interface receives and sends to a pcap file",
        [this, by_imsi](const Words& arguments, const Respond& respond) {
          respond(start(arguments, by_imsi));
        });
  }
  table.add("capture stop", "End the capture, and answer once its file is written",
            [this](const Words&, const Respond& respond) { stop(respond); });
  table.add("show capture", "The capture that runs, or the last one",
            [this](const Words&) { return status(); });
}

Outcome Capturer::start(const Words& arguments, bool by_imsi) {
  if (recording_ || state_ == State::writing)
    return refusal("a capture is under way; end it with capture stop");
  OptionReader options(arguments, 1);
  const uint32_t packets = options.number("packets", 1, 1'000'000).value_or(10'000);
  const std::chrono::seconds seconds(options.number("seconds", 1, 86400).value_or(60));
  const bool deciphers = options.has("deciphered");
  if (options.fault) return refusal(*options.fault);
  const config::Config& config = *node_.setup.config;
  if (by_imsi && !config.relay && config.bss_access() == nullptr)
    return refusal("a gateway's frames are not followed by IMSI; use capture interface");
  if (deciphers && !config.sgsn)
    return refusal("only the member that serves a subscriber has its keys; capture there");
  if (by_imsi) {
    const auto imsi = imsi_in(arguments[0]);
    if (!imsi) return refusal(imsi.error());
    imsi_ = *imsi;
  } else {
    imsi_.reset();
    link_ = controlplane::link_of(
        *std::ranges::find(config.interfaces, arguments[0], &config::Interface::name));
  }
  state_ = State::running;
  subject_ = {{by_imsi ? "imsi" : "interface", arguments[0]}, {"packet_limit", packets}};
  if (by_imsi) subject_["deciphered"] = deciphers;
  end_ = drivers::now() + seconds;
  packets_ = missed_ = 0;
  failure_.clear();
  file_ = fs::absolute(fs::path(config.node.state_dir) / "captures" / capture_name()).string();
  recording_.emplace(packets, imsi_);
  for (auto& tap : taps_) tap = std::make_unique<dataplane::Tap>();
  give_tap();
  if (deciphers) watch_keys(true);
  spdlog::info("capture of {} {} started{}", by_imsi ? "IMSI" : "interface",
               wire::printable(arguments[0]), deciphers ? ", deciphered" : "");
  return status();
}

void Capturer::stop(const Respond& respond) {
  if (state_ == State::none) return respond(refusal("no capture has been started"));
  if (state_ == State::failed) return respond(refusal(failure_));
  if (state_ == State::done) return respond(status());
  waiting_.push_back(respond);
  end_ = {};
}

void Capturer::follow() {
  if (state_ != State::running || changing_) return;
  if (recording_->full() || drivers::now() >= end_) state_ = State::stopping;
  change_taps();
}

void Capturer::change_taps() {
  std::swap(taps_[0], taps_[1]);
  state_ == State::running ? give_tap() : fast_path_.set_tap(nullptr);
  changing_ = true;
  fast_path_.after_grace_period([this] {
    changing_ = false;
    read(*taps_[1]);
    if (state_ == State::stopping) write();
  });
}

void Capturer::read(dataplane::Tap& tap) {
  const uint64_t missed = tap.read(
      [this](dataplane::Tap::Time time, wire::Bytes frame) { recording_->add(time, frame); },
      [this](dataplane::Tap::Time time, const wire::llc::Keying& keying) {
        // A worker may not yet have heard that the capture before has ended.
        if (watches_keys_) recording_->decipherer().learn(time, keying);
      });
  if (!recording_->full()) missed_ += missed;
  packets_ = recording_->size();
}

void Capturer::finish() {
  if (recording_) {
    if (changing_) read(*taps_[1]);
    if (state_ == State::running) read(*taps_[0]);
    write();
  }
  writer_.wait();
}

void Capturer::give_tap() {
  if (imsi_) {
    learn_from_record();
    taps_[0]->watch(recording_->follower()->marks());
  } else {
    taps_[0]->watch(link_);
  }
  fast_path_.set_tap(taps_[0].get());
}

void Capturer::watch_keys(bool wanted) {
  if (std::exchange(watches_keys_, wanted) == wanted) return;
  controlplane::Core& core = node_.control.roles().sgsn()->core();
  core.captured = *imsi_;
  core.on_keying = nullptr;
  if (wanted) {
    core.on_keying = [this](const wire::llc::Keying& keying) {
      recording_->decipherer().learn(std::chrono::system_clock::now(), keying);
    };
  }
  if (controlplane::Subscriber* subscriber = core.subscribers.find(*imsi_))
    core.tunnels->publish(*subscriber);
}

/// A member knows what was agreed before the capture, or under a cipher.
void Capturer::learn_from_record() {
  controlplane::Sgsn* sgsn = node_.control.roles().sgsn();
  const controlplane::Subscriber* subscriber =
      sgsn != nullptr ? sgsn->core().subscribers.find(*imsi_) : nullptr;
  if (subscriber == nullptr) return;
  controlplane::Follower& follower = *recording_->follower();
  if (!subscriber->on_iu) follower.learn(subscriber->gb.tlli);
  for (const wire::Ptmsi ptmsi : {subscriber->ptmsi.ptmsi, subscriber->new_ptmsi.ptmsi}) {
    if (ptmsi.value != 0) follower.learn(wire::Tlli::local(ptmsi));
  }
  for (const controlplane::Context* context : subscriber->contexts()) {
    follower.learn({context->gateway.control, context->gateway.control_teid});
    follower.learn({context->gateway.user, context->gateway.user_teid});
    for (const auto& own : node_.setup.config->self().gtp.front()) {
      follower.learn({own.value, context->teid});
      if (subscriber->on_iu) follower.learn({own.value, context->teid | dataplane::radio_teid_bit});
    }
    if (const auto rab = sgsn->iu().rab_of(*subscriber, context->nsapi))
      follower.learn({rab->address, rab->teid});
  }
  if (const auto* link = static_cast<const controlplane::SgwLink*>(subscriber->link())) {
    for (const wire::IpAddress own : node_.setup.config->self().s16())
      follower.learn({own, link->teid()});
  }
}

void Capturer::write() {
  struct Job {
    controlplane::Recording recording;
    size_t packets = 0;
    std::string failure;
  };
  if (imsi_) learn_from_record();
  watch_keys(false);
  const auto job = std::make_shared<Job>(Job{std::move(*recording_)});
  recording_.reset();
  taps_ = {};
  state_ = State::writing;
  const auto work = [job, path = file_] {
    try {
      const auto frames = job->recording.finish();
      job->packets = frames.size();
      write_capture(path, frames);
    } catch (const std::exception& error) {
      job->failure = wire::printable(error.what());
    }
  };
  writer_.run(work, [this, job] {
    packets_ = job->packets;
    failure_ = job->failure;
    state_ = failure_.empty() ? State::done : State::failed;
    failure_.empty()
        ? spdlog::info("capture of {} packets written to {}", packets_, wire::printable(file_))
        : spdlog::error("capture: {}", failure_);
    for (const Respond& respond : std::exchange(waiting_, {})) stop(respond);
  });
}

Json Capturer::status() const {
  constexpr std::array<std::string_view, 6> names{"none",    "running", "stopping",
                                                  "writing", "done",    "failed"};
  Json fields{{"state", names[wire::code(state_)]}};
  if (state_ == State::none) return fields;
  fields.update(subject_);
  const auto left = std::chrono::ceil<std::chrono::seconds>(end_ - drivers::now()).count();
  fields.update(
      {{"seconds_left", state_ == State::running ? Json(std::max<int64_t>(left, 0)) : Json()},
       {"packets", packets_},
       {"missed", missed_},
       {"file", file_},
       {"failure", failure_.empty() ? Json() : Json(failure_)}});
  return fields;
}

}  // namespace flexgsn::app
