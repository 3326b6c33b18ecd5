#include "drivers/net/unix_socket.hpp"

#include <array>
#include <filesystem>

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

namespace fs = std::filesystem;
using wire::quote;

/// sun_path holds 107 octets, so a longer path goes by way of its open folder.
class SocketName {
 public:
  explicit SocketName(const std::string& path) {
    std::string name = path;
    if (name.size() >= sizeof address_.sun_path) {
      folder_ = Descriptor(open(fs::path(path).parent_path().c_str(), O_PATH | O_CLOEXEC));
      name = fmt::format("/proc/self/fd/{}/{}", folder_.get(), fs::path(path).filename().string());
    }
    if (name.size() >= sizeof address_.sun_path) {
      throw Failure(fmt::format("the name of the socket {} is too long", quote(path)),
                    "keep its last part under 80 bytes");
    }
    name.copy(address_.sun_path, name.size());
  }

  [[nodiscard]] const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&address_); }
  static constexpr socklen_t size = sizeof(sockaddr_un);

 private:
  sockaddr_un address_{.sun_family = AF_UNIX};
  Descriptor folder_;
};

}  // namespace

Descriptor claim_name(const std::string& name) {
  Descriptor claim(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const SocketName abstract(std::string(1, '\0') + name);
  const bool taken =
      bind(claim.get(), abstract.get(), SocketName::size) != 0 && errno == EADDRINUSE;
  return taken ? Descriptor() : std::move(claim);
}

bool is_listened_on(const std::string& path) {
  std::error_code error;
  if (!fs::is_socket(path, error)) return false;
  const Descriptor probe(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  return connect(probe.get(), SocketName(path).get(), SocketName::size) == 0 ||
         errno != ECONNREFUSED;
}

void remove_stale_socket(const std::string& path) {
  std::error_code error;
  const auto status = fs::symlink_status(path, error);
  if (!fs::exists(status)) return;
  if (!fs::is_socket(status)) {
    throw Failure(fmt::format("{} exists and is not a socket", quote(path)),
                  "move it, or choose another path");
  }
  if (is_listened_on(path)) {
    throw Failure(fmt::format("another process has the socket {}", quote(path)),
                  "stop it, or choose another path");
  }
  fs::remove(path, error);
}

Descriptor listen_privately(const std::string& path) {
  constexpr mode_t owner_and_group = S_IRUSR | S_IWUSR | S_IRGRP | S_IWGRP;
  std::error_code ignored;  // bind reports what matters.
  fs::create_directories(fs::path(path).parent_path(), ignored);
  remove_stale_socket(path);
  Descriptor listener(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  const SocketName name(path);
  // Nobody can connect before listen, by which time the mode is right whatever the umask.
  if (bind(listener.get(), name.get(), SocketName::size) != 0 ||
      chmod(path.c_str(), owner_and_group) != 0 || listen(listener.get(), SOMAXCONN) != 0) {
    throw Failure(fmt::format("cannot open the control socket {}: {}", quote(path), error_text()),
                  "set node.control_socket to a path in a writable folder");
  }
  return listener;
}

std::string exchange(const std::string& path, std::string_view request,
                     std::chrono::seconds timeout) {
  const Descriptor connection(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const timeval limit{.tv_sec = timeout.count()};
  setsockopt(connection.get(), SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
  setsockopt(connection.get(), SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
  const SocketName name(path);
  if (connect(connection.get(), name.get(), SocketName::size) != 0) {
    const int error = errno;
    throw Failure(fmt::format("cannot connect to {}: {}", quote(path), error_text(error)),
                  error == EACCES ? "run this as the node's user, or as a member of its group"
                                  : "check that the node runs and that this is its control_socket");
  }
  // If the node refuses the request half way, its reason is still there to read.
  [[maybe_unused]] const bool sent = connection.write_all(request);
  std::string answer;
  std::array<char, 65536> chunk{};
  for (;;) {
    const ssize_t size = read(connection.get(), chunk.data(), chunk.size());
    if (size > 0) {
      answer.append(chunk.data(), static_cast<size_t>(size));
    } else if (size < 0 && errno == EAGAIN) {
      throw Failure(fmt::format("no answer from {} in {} s", quote(path), timeout.count()),
                    "look at the node's log");
    } else if (size == 0 || errno != EINTR) {
      return answer;
    }
  }
}

}  // namespace flexgsn::drivers
