#include "app/daemon/logging.hpp"

#include <climits>
#include <mutex>

#include <poll.h>
#include <spdlog/pattern_formatter.h>
#include <spdlog/sinks/base_sink.h>
#include <spdlog/spdlog.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include "app/command/json.hpp"

namespace flexgsn::app {
namespace {

using config::LogFormat;

/// By config::LogLevel.
constexpr std::array log_levels{spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                spdlog::level::err};
constexpr std::array syslog_priorities{LOG_DEBUG, LOG_INFO, LOG_WARNING, LOG_ERR};

/// The variable is inherited by processes whose output goes elsewhere (systemd.exec(5)).
bool goes_to_journal() {
  const char* stream = secure_getenv("JOURNAL_STREAM");
  struct stat error {};
  return stream != nullptr && fstat(STDERR_FILENO, &error) == 0 &&
         fmt::format("{}:{}", error.st_dev, error.st_ino) == stream;
}

/// Returns how much standard error has taken without waiting. Other processes share it, so it
/// cannot be made non-blocking. But one that has room takes PIPE_BUF octets at once.
size_t write_at_once(std::string_view text) {
  size_t written = 0;
  for (pollfd error{STDERR_FILENO, POLLOUT, 0};
       written < text.size() && poll(&error, 1, 0) == 1 && (error.revents & POLLOUT) != 0;) {
    const std::string_view part = text.substr(written, PIPE_BUF);
    const ssize_t taken = ::write(STDERR_FILENO, part.data(), part.size());
    if (taken <= 0) break;
    written += static_cast<size_t>(taken);
  }
  return written;
}

/// Each level has its own allowance, so that a flood of one does not hide another.
class LogSink final : public spdlog::sinks::base_sink<std::mutex> {
 public:
  void configure(LogFormat format, uint32_t rate) {
    const std::scoped_lock lock(mutex_);
    format_ = format != LogFormat::automatic ? format
              : goes_to_journal()            ? LogFormat::journal
                                             : LogFormat::text;
    rate_ = rate;
    may_wait_ = false;
  }
  uint64_t lines_dropped() {
    const std::scoped_lock lock(mutex_);
    return dropped_;
  }
  LogFormat format() {
    const std::scoped_lock lock(mutex_);
    return format_;
  }

 private:
  struct Tally {
    uint64_t written = 0;
    uint64_t left_out = 0;
  };

  void sink_it_(const spdlog::details::log_msg& message) override {
    flush_();
    const auto level = static_cast<size_t>(
        std::lower_bound(log_levels.begin(), log_levels.end() - 1, message.level) -
        log_levels.begin());
    Tally& tally = tallies_[level];
    if (rate_ != 0 && tally.written >= rate_) {
      ++tally.left_out;
    } else {
      ++tally.written;
      if (!write(level, {message.payload.data(), message.payload.size()})) ++dropped_;
    }
  }

  void flush_() override {
    const auto now = std::chrono::steady_clock::now();
    if (now < second_end_) return;
    second_end_ = now + std::chrono::seconds(1);
    for (size_t level = 0; level < tallies_.size(); ++level) {
      const uint64_t count = std::exchange(tallies_[level], {}).left_out;
      if (count != 0 &&
          !write(level,
                 fmt::format("{} more lines of this level were left out; node.log_rate is {}",
                             count, rate_)))
        dropped_ += count;
    }
    if (dropped_ != reported_ &&
        write(wire::code(config::LogLevel::warning),
              fmt::format("{} lines were dropped, since standard error was full",
                          dropped_ - reported_)))
      reported_ = dropped_;
  }

  /// False if the line is dropped. One that has been begun is finished before the next.
  bool write(size_t level, std::string_view text) {
    spdlog::memory_buf_t stamp;
    clock_.format({"", log_levels[level], ""}, stamp);
    const std::string_view time(stamp.data(), stamp.size());
    const std::string_view name = config::log_level_names[level];
    const std::string line = format_ == LogFormat::json
                                 ? dump({{"time", time}, {"level", name}, {"message", text}}) + "\n"
                             : format_ == LogFormat::journal
                                 ? fmt::format("<{}>{}\n", syslog_priorities[level], text)
                                 : fmt::format("{} {}: {}\n", time, name, text);
    if (may_wait_) return std::fputs(line.c_str(), stderr) >= 0;
    unfinished_.erase(0, write_at_once(unfinished_));
    const size_t written = unfinished_.empty() ? write_at_once(line) : 0;
    if (written != 0) unfinished_ = line.substr(written);
    return written != 0;
  }

  LogFormat format_ = LogFormat::text;
  uint32_t rate_ = 0;
  /// A command may wait for its reader, but a node must go on.
  bool may_wait_ = true;
  std::string unfinished_;
  uint64_t dropped_ = 0;
  uint64_t reported_ = 0;
  spdlog::pattern_formatter clock_{"%Y-%m-%dT%H:%M:%S.%e%z", spdlog::pattern_time_type::local, ""};
  std::chrono::steady_clock::time_point second_end_;
  std::array<Tally, log_levels.size()> tallies_;
};

const std::shared_ptr<LogSink>& log_sink() {
  static const auto sink = std::make_shared<LogSink>();
  return sink;
}

}  // namespace

void start_logging() {
  spdlog::set_default_logger(std::make_shared<spdlog::logger>("flexgsn", log_sink()));
}

void configure_logging(const config::Node& node) {
  spdlog::set_level(log_levels[wire::code(node.log_level)]);
  log_sink()->configure(node.log_format, node.log_rate);
}

void report_lines_left_out() { log_sink()->flush(); }

uint64_t log_lines_dropped() { return log_sink()->lines_dropped(); }

bool logs_json() { return log_sink()->format() == LogFormat::json; }

}  // namespace flexgsn::app
