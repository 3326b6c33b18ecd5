#include "drivers/diameter/node.hpp"

#include <condition_variable>

#include <event2/util.h>
#include <fmt/core.h>
#include <spdlog/spdlog.h>
#include <sys/mman.h>

#include "drivers/failure.hpp"
#include "wire/base/text.hpp"
#include "wire/diameter/message.hpp"

// clang-format off
#include <freeDiameter/freeDiameter-host.h>
#include <freeDiameter/libfdcore.h>
// clang-format on

namespace flexgsn::drivers {

using namespace std::chrono_literals;
using MessagePtr = std::unique_ptr<msg, decltype([](msg* message) { fd_msg_free(message); })>;

/// It is never freed, since freeDiameter may take 15 s to stop, which an exit does not wait for.
struct DiameterNode::Shared {
  static constexpr size_t most_queued = 16384;

  /// Runs `action` on the loop, unless the node has gone or the loop is far behind.
  void post(std::function<void(DiameterNode&)> action) {
    const std::lock_guard lock(mutex);
    if (node == nullptr || posted == most_queued) return;
    ++posted;
    node->letterbox_.post([this, then = std::move(action)] {
      --posted;
      then(*node);
    });
  }
  /// `request` is what an answer may be sent to meanwhile.
  void deliver(const wire::Octets& octets, const std::shared_ptr<MessagePtr>& request) {
    post([=, this](DiameterNode& own) {
      if (request) being_served = std::move(*request);
      own.hooks_.receive(octets);
      being_served.reset();
    });
  }

  std::mutex mutex;
  DiameterNode* node = nullptr;
  std::atomic<size_t> posted = 0;
  std::deque<MessagePtr> outbox;
  std::condition_variable filled;
  /// These two are the loop's.
  MessagePtr being_served;
  std::string last_complaint;
};

namespace {

DiameterNode::Shared& shared() {
  static auto* const one = new DiameterNode::Shared;
  return *one;
}

/// freeDiameter cancels its threads, which must not unwind C++.
class Uncancelled {
 public:
  Uncancelled() { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before_); }
  Uncancelled(const Uncancelled&) = delete;
  Uncancelled& operator=(const Uncancelled&) = delete;
  ~Uncancelled() { pthread_setcancelstate(before_, nullptr); }

 private:
  int before_ = 0;
};

void require(int error, std::string_view what) {
  if (error != 0)
    throw Failure(
        fmt::format("freeDiameter cannot {}: {}", what, std::generic_category().message(error)),
        "check [sgsn.hss]");
}

wire::Octets octets_of(msg* message) {
  uint8_t* buffer = nullptr;
  size_t size = 0;
  if (fd_msg_bufferize(message, &buffer, &size) != 0) return {};
  const std::unique_ptr<uint8_t, decltype(&free)> owner(buffer, free);
  return {buffer, buffer + size};
}

int take_request(msg** message, avp* /*first*/, session* /*session*/, void* /*data*/,
                 disp_action* /*action*/) {
  const Uncancelled guard;
  const auto request = std::make_shared<MessagePtr>(std::exchange(*message, nullptr));
  shared().deliver(octets_of(request->get()), request);
  return 0;
}

void take_answer(void* /*data*/, msg** message) {
  const Uncancelled guard;
  const MessagePtr answer(std::exchange(*message, nullptr));
  shared().deliver(octets_of(answer.get()), nullptr);
}

/// Only the reasons are passed on, since the dumps of messages that it would log hold keys.
void take_trouble(fd_hook_type type, msg* /*message*/, peer_hdr* /*peer*/, void* reason,
                  fd_hook_permsgdata* /*per_message*/, void* /*data*/) {
  const Uncancelled guard;
  const bool is_about_peer = type == HOOK_PEER_CONNECT_FAILED;
  const bool has_text = type != HOOK_MESSAGE_PARSING_ERROR2 && reason != nullptr;
  shared().post([=, text = wire::printable(has_text ? static_cast<const char*>(reason) : "")](
                    DiameterNode&) {
    if (is_about_peer) shared().last_complaint = text;
    if (!text.empty())
      spdlog::log(is_about_peer ? spdlog::level::debug : spdlog::level::warn, "Diameter: {}", text);
  });
}

/// fd_msg_send waits while the peer takes nothing.
void send_all() {
  const auto forget = [](void*, DiamId_t, size_t, msg** request) {
    fd_msg_free(std::exchange(*request, nullptr));
  };
  // Beyond the longest timers.hlr.
  constexpr time_t lifetime = 65;
  for (DiameterNode::Shared& all = shared();;) {
    std::unique_lock lock(all.mutex);
    all.filled.wait(lock, [&] { return !all.outbox.empty(); });
    msg* message = all.outbox.front().release();
    all.outbox.pop_front();
    lock.unlock();
    msg_hdr* header = nullptr;
    fd_msg_hdr(message, &header);
    const timespec end{time(nullptr) + lifetime, 0};
    const int error = (header->msg_flags & CMD_FLAG_REQUEST) != 0
                          ? fd_msg_send_timeout(&message, take_answer, nullptr, forget, &end)
                          : fd_msg_send(&message, nullptr, nullptr);
    if (error != 0 && message != nullptr) fd_msg_free(message);
  }
}

/// It listens on no port, so it needs no certificate.
void configure(const config::Hss& settings) {
  if (settings.sctp && !DiameterNode::host_has_sctp())
    throw Failure("[sgsn.hss] asks for SCTP, which this kernel does not offer",
                  R"(run "modprobe sctp", or write transport = "tcp")");
  const std::string text = fmt::format(
      R"(Identity = "{}"; Realm = "{}"; Port = 0; SecPort = 0; {}; NoRelay; AppServThreads = 1;
TcTimer = 1; TwTimer = 10; ConnectPeer = "{}" {{ ConnectTo = "{}"; Port = {}; No_TLS; }};
)",
      settings.identity, settings.realm, settings.sctp ? "No_TCP" : "No_SCTP", settings.peer,
      to_string(settings.address.address), settings.address.port);
  const Descriptor file(memfd_create("diameter", MFD_CLOEXEC));
  require(file.write_all(text) ? 0 : errno, "be configured");
  // It keeps the pointer.
  require(fd_core_parseconf(strdup(fmt::format("/proc/self/fd/{}", file.get()).c_str())),
          "be configured");
}

/// Left to itself, it would not start on a host that has only its loopback address.
void name_own_address(const wire::Endpoint& peer) {
  sockaddr_storage address{};
  auto* as_any = reinterpret_cast<sockaddr*>(&address);
  int size = sizeof address;
  evutil_parse_sockaddr_port(to_string(peer).c_str(), as_any, &size);
  auto length = static_cast<socklen_t>(size);
  // Connecting sends nothing, and only chooses a route.
  const Descriptor probe(socket(address.ss_family, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  if (connect(probe.get(), as_any, length) == 0 && getsockname(probe.get(), as_any, &length) == 0)
    require(fd_ep_add_merge(&fd_g_config->cnf_endpoints, as_any, length, EP_FL_CONF | EP_ACCEPTALL),
            "take its address");
}

/// freeDiameter refuses what its dictionary lacks. To it the AVPs of S6d are octet strings, so that
/// those within them are the control logic's to read or to pass over.
void declare_s6d() {
  using wire::diameter::Avp;
  using wire::diameter::Command;
  constexpr uint32_t first_code = wire::code(Avp::subscription_data), last_code = 1799;
  dictionary* dictionary = fd_g_config->cnf_dict;
  const auto add = [&](dict_object_type type, auto data, dict_object* parent = nullptr) {
    dict_object* made = nullptr;
    require(fd_dict_new(dictionary, type, &data, parent, &made), "learn S6d");
    return made;
  };
  std::string name = "3GPP";
  dict_object* vendor =
      add(DICT_VENDOR, dict_vendor_data{wire::diameter::vendor_3gpp, name.data()});
  dict_object* application =
      add(DICT_APPLICATION, dict_application_data{wire::diameter::s6d_application, name.data()},
          vendor);
  const auto add_avp = [&](uint32_t code) {
    name = fmt::format("3GPP-{}", code);
    add(DICT_AVP, dict_avp_data{code, wire::diameter::vendor_3gpp, name.data(), AVP_FLAG_VENDOR,
                                AVP_FLAG_VENDOR, AVP_TYPE_OCTETSTRING});
  };
  for (const Avp each : {Avp::supported_features, Avp::msisdn, Avp::rat_type})
    add_avp(wire::code(each));
  for (uint32_t code = first_code; code <= last_code; ++code) add_avp(code);
  for (uint32_t code = wire::code(Command::update_location); code <= wire::code(Command::reset);
       ++code) {
    for (const uint8_t kind : std::array<uint8_t, 2>{CMD_FLAG_REQUEST, 0}) {
      name = fmt::format("S6d-{}-{}", code, kind);
      add(DICT_COMMAND, dict_cmd_data{code, name.data(), CMD_FLAG_REQUEST, kind}, application);
    }
  }
  disp_when when{.app = application};
  require(fd_disp_register(take_request, DISP_HOW_APPID, &when, nullptr, nullptr), "serve S6d");
  require(fd_disp_app_support(application, vendor, 1, 0), "announce S6d");
}

}  // namespace

DiameterNode::DiameterNode(EventLoop& loop, const config::Hss& settings, Hooks hooks)
    : peer_(settings.peer),
      hooks_(std::move(hooks)),
      letterbox_(loop),
      watcher_(loop, [this] { watch_peer(); }) {
  fd_log_handler_register([](int, const char*, va_list) {});
  require(fd_core_initialize(), "start");
  configure(settings);
  name_own_address(settings.address);
  declare_s6d();
  static fd_hook_hdl* hook = nullptr;
  require(fd_hook_register(1U << HOOK_MESSAGE_PARSING_ERROR | 1U << HOOK_MESSAGE_PARSING_ERROR2 |
                               1U << HOOK_MESSAGE_ROUTING_ERROR | 1U << HOOK_MESSAGE_DROPPED |
                               1U << HOOK_PEER_CONNECT_FAILED,
                           take_trouble, nullptr, nullptr, &hook),
          "report");
  require(fd_core_start(),
          fmt::format("start; is there a route to {}?", to_string(settings.address.address)));
  std::thread(send_all).detach();
  watcher_.after({});
  const std::lock_guard lock(shared().mutex);
  shared().node = this;
}

/// The moment is for the Disconnect-Peer-Request to leave.
DiameterNode::~DiameterNode() {
  {
    const std::lock_guard lock(shared().mutex);
    shared().node = nullptr;
    shared().outbox.clear();
  }
  peer_hdr* peer = nullptr;
  if (!open_ || fd_peer_getbyid(peer_.data(), peer_.size(), 0, &peer) != 0 || peer == nullptr)
    return;
  fd_core_shutdown();
  std::this_thread::sleep_for(100ms);
}

void DiameterNode::send(wire::Bytes message) {
  Shared& all = shared();
  auto* buffer = static_cast<uint8_t*>(malloc(message.size()));
  if (buffer == nullptr) throw std::bad_alloc();
  std::ranges::copy(message, buffer);
  msg* parsed = nullptr;
  const int error = fd_msg_parse_buffer(&buffer, message.size(), &parsed);
  free(buffer);  // Null if it has been taken.
  if (error != 0) return;
  MessagePtr owner(parsed);
  if (!wire::diameter::Message::parse(message)->header.is_request)
    fd_msg_answ_associate(parsed, all.being_served.release());
  const std::lock_guard lock(all.mutex);
  if (all.outbox.size() < Shared::most_queued) all.outbox.push_back(std::move(owner));
  all.filled.notify_one();
}

bool DiameterNode::host_has_sctp() {
  return Descriptor(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, IPPROTO_SCTP)).get() >= 0;
}

/// A peer that is never reached is reported after a few seconds, with the latest reason. Without
/// one it has longer, since freeDiameter may put off its first attempt by up to 4 s.
void DiameterNode::watch_peer() {
  constexpr unsigned fewest_looks = 60;
  constexpr unsigned most_looks = 200;
  watcher_.after(50ms);
  peer_hdr* peer = nullptr;
  fd_peer_getbyid(peer_.data(), peer_.size(), 0, &peer);
  const bool is_open = peer != nullptr && fd_peer_get_state(peer) == STATE_OPEN;
  const bool was_open = std::exchange(open_, is_open);
  if (is_open && !was_open) {
    shared().last_complaint.clear();
    hooks_.opened();
  }
  if (is_open) return;
  const std::string& why = shared().last_complaint;
  if (!was_open && (looks_ == most_looks || ++looks_ < (why.empty() ? most_looks : fewest_looks)))
    return;
  looks_ = most_looks;
  hooks_.closed(!why.empty() ? why : was_open ? "the connection has ended" : "no answer");
}

}  // namespace flexgsn::drivers
