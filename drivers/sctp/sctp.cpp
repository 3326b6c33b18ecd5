#include "drivers/sctp/sctp.hpp"

#include <fmt/core.h>

#include "drivers/loop/clock.hpp"
#include "drivers/sctp/end.hpp"
#include "wire/base/builder.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

using controlplane::sigtran::SctpUser;

/// What a signalling point's links share.
struct SctpHost {
  EventLoop& loop;
  const config::Sigtran settings;
  SctpStep step;
  SctpUser* user = nullptr;
  wire::Octets room = wire::Octets(size_t{16} << 10);
};

/// Keeps one link's association up, and holds what it cannot take yet.
class SctpLink {
 public:
  SctpLink(SctpHost& host, size_t index, SctpProvider& provider)
      : host_(host),
        index_(index),
        settings_(host.settings.links[index]),
        reader_(host.loop, [this] { read(); }),
        writer_(host.loop, [this] { write(); }),
        caller_(host.loop, [this] { connect(); }),
        end_(provider.open(settings_, [this] { read_soon(); })) {}

  void start() {
    if (!settings_.listens()) caller_.after({});
  }

  bool send(uint16_t stream, wire::Bytes message) {
    constexpr size_t most_unsent = size_t{8} << 20;
    if (!up_since_ || unsent_octets_ + message.size() > most_unsent) return false;
    if (unsent_.empty()) {
      const SctpEnd::Sent sent = end_->send(stream, message);
      if (sent != SctpEnd::Sent::later) return sent == SctpEnd::Sent::done;
      writer_.after(write_interval);
    }
    unsent_.emplace_back(stream, wire::Octets(message.begin(), message.end()));
    unsent_octets_ += message.size();
    return true;
  }

  void close() {
    constexpr std::chrono::milliseconds first_pause{50};
    const dataplane::Duration longest = host_.settings.timers.reconnect;
    // A peer that accepts and at once aborts is not called any faster than one that is away.
    if (up_since_ && now() - *up_since_ > longest) pause_ = {};
    pause_ = std::clamp<dataplane::Duration>(2 * pause_, first_pause, longest);
    end_->close();
    forget();
    if (!settings_.listens()) caller_.after(pause_);
  }

 private:
  static constexpr std::chrono::milliseconds write_interval{2};

  void connect() {
    if (const int error = end_->connect(); error != 0) lose(error_text(error));
  }

  /// Reading may close the end's socket, which must not happen inside that socket's own event. To
  /// start a timer that is due would put it off again, for as long as the socket is readable.
  void read_soon() {
    if (!std::exchange(will_read_, true)) reader_.after({});
  }

  void read() {
    using Kind = SctpEnd::News::Kind;
    constexpr int most_at_once = 64;
    will_read_ = false;
    if (host_.user == nullptr) return;
    for (int count = 0; count < most_at_once; ++count) {
      const SctpEnd::News news = end_->read(host_.room);
      if (news.kind == Kind::none) return write();
      if (news.kind == Kind::down) return lose(news.why);
      if (news.kind == Kind::up) {
        establish(static_cast<uint16_t>(news.count));
      } else if (news.kind != Kind::other) {
        take(std::span(host_.room).first(news.count), news.kind == Kind::last_part);
      }
    }
    write();
    read_soon();
  }

  void establish(uint16_t streams) {
    const bool was_up = up_since_.has_value();
    forget();
    if (was_up)
      host_.step([&] { host_.user->lost(index_, "the peer has made a new association"); });
    up_since_ = now();
    host_.step([&] { host_.user->established(index_, streams); });
  }

  /// A message that is too long is cut short, which M3UA sees by its length.
  void take(wire::Bytes part, bool is_last) {
    const bool is_whole = is_last && partial_.empty();
    if (!is_whole && partial_.size() < host_.room.size())
      partial_.insert(partial_.end(), part.begin(), part.end());
    if (!is_last) return;
    const wire::Octets joined = std::exchange(partial_, {});
    host_.step([&] { host_.user->received(index_, is_whole ? part : wire::Bytes(joined)); });
  }

  void write() {
    while (!unsent_.empty()) {
      const auto& [stream, message] = unsent_.front();
      if (end_->send(stream, message) == SctpEnd::Sent::later) return writer_.after(write_interval);
      unsent_octets_ -= message.size();
      unsent_.pop_front();
    }
  }

  void lose(const std::string& why) {
    close();
    host_.step([&] { host_.user->lost(index_, why); });
  }

  void forget() {
    up_since_.reset();
    unsent_.clear();
    unsent_octets_ = 0;
    partial_.clear();
  }

  SctpHost& host_;
  size_t index_;
  const config::SigtranLink& settings_;
  std::optional<dataplane::Instant> up_since_;
  dataplane::Duration pause_{};
  std::deque<std::pair<uint16_t, wire::Octets>> unsent_;
  size_t unsent_octets_ = 0;
  wire::Octets partial_;
  bool will_read_ = false;
  Watch reader_;
  Watch writer_;
  Watch caller_;
  std::unique_ptr<SctpEnd> end_;
};

class SctpLinks final : public controlplane::sigtran::SctpIo {
 public:
  SctpLinks(EventLoop& loop, const config::Sigtran& settings, SctpStep step)
      : host_{loop, settings, std::move(step)},
        is_kernels_(uses_kernel_sctp(settings)),
        provider_(is_kernels_ ? kernel_sctp(loop, settings.timers)
                              : user_sctp(loop, settings.timers)) {
    for (size_t index = 0; index < settings.links.size(); ++index)
      links_.emplace_back(host_, index, *provider_);
  }

  void start(SctpUser& user) override {
    host_.user = &user;
    for (SctpLink& link : links_) link.start();
  }
  bool send(size_t link, uint16_t stream, wire::Bytes message) override {
    return links_[link].send(stream, message);
  }
  void abort(size_t link) override { links_[link].close(); }
  [[nodiscard]] std::string_view kind() const override { return is_kernels_ ? "kernel" : "user"; }

 private:
  static bool uses_kernel_sctp(const config::Sigtran& settings) {
    using Sctp = config::Sigtran::Sctp;
    // Asking for a socket would load the module.
    if (settings.sctp == Sctp::user && access("/proc/net/sctp", F_OK) == 0)
      throw Failure("[sigtran] asks for usrsctp, whose associations this kernel's SCTP would abort",
                    R"(write sctp = "auto", or run "rmmod sctp")");
    if (settings.sctp == Sctp::user) return false;
    if (kernel_has_sctp()) return true;
    if (settings.sctp == Sctp::kernel)
      throw Failure("[sigtran] asks for the kernel's SCTP, which this kernel does not offer",
                    R"(run "modprobe sctp", or write sctp = "auto")");
    return false;
  }

  SctpHost host_;
  bool is_kernels_;
  std::unique_ptr<SctpProvider> provider_;
  std::deque<SctpLink> links_;
};

}  // namespace

SocketAddress::SocketAddress(const wire::Endpoint& endpoint) {
  if (endpoint.address.is_ipv4()) {
    const sockaddr_in address{
        AF_INET, htons(endpoint.port), {htonl(static_cast<uint32_t>(endpoint.address.low_bits()))}};
    std::memcpy(&storage_, &address, sizeof address);
    size = sizeof address;
    return;
  }
  storage_ = {AF_INET6, htons(endpoint.port)};
  wire::Writer out(storage_.sin6_addr.s6_addr);
  endpoint.address.write(out);
}

wire::Endpoint SocketAddress::endpoint() const {
  if (family() == AF_INET6)
    return {wire::IpAddress::read_ipv6(storage_.sin6_addr.s6_addr, 0), ntohs(storage_.sin6_port)};
  sockaddr_in address{};
  std::memcpy(&address, &storage_, sizeof address);
  return {wire::IpAddress::ipv4(ntohl(address.sin_addr.s_addr)), ntohs(address.sin_port)};
}

Failure unusable_address(const config::SigtranLink& link) {
  const int error = errno;
  return {fmt::format("the SIGTRAN link {} cannot use {}: {}", wire::quote(link.name),
                      to_string(link.local), error_text(error)),
          error == EADDRINUSE ? "end the program that has that port, or choose another"
                              : "its \"local\" must be an address of the host itself"};
}

std::unique_ptr<controlplane::sigtran::SctpIo> open_sctp(EventLoop& loop,
                                                         const config::Sigtran& settings,
                                                         SctpStep step) {
  return std::make_unique<SctpLinks>(loop, settings, std::move(step));
}

}  // namespace flexgsn::drivers
