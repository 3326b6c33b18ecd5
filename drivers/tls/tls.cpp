#include "drivers/tls/tls.hpp"

#include <event2/util.h>
#include <fmt/format.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <sys/socket.h>

#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

void set_patience(const Descriptor& socket, std::chrono::seconds patience) {
  const timeval limit{.tv_sec = patience.count()};
  setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
  setsockopt(socket.get(), SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
}

Descriptor connect_to(const config::TlsAddress& node, const std::string& name) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error =
          getaddrinfo(node.host.c_str(), std::to_string(node.port).c_str(), &hints, &found))
    throw Failure(fmt::format("cannot find {}: {}", name, gai_strerror(error)), "check the name");
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> addresses(found, freeaddrinfo);
  int error = 0;
  for (const addrinfo* each = found; each != nullptr; each = each->ai_next) {
    Descriptor connection(socket(each->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    set_patience(connection, std::chrono::seconds(5));
    if (connect(connection.get(), each->ai_addr, each->ai_addrlen) == 0) return connection;
    error = errno == EINPROGRESS ? ETIMEDOUT : errno;
  }
  throw Failure(fmt::format("cannot connect to {}: {}", name, error_text(error)),
                "check that the node runs and that this is its control_listen");
}

[[noreturn]] void fail_exchange(const SSL* stream, const std::string& name) {
  constexpr const char* same_authority =
      "both ends need certificates of one authority, as flexgsn certificates makes them";
  if (const long verdict = SSL_get_verify_result(stream); verdict != X509_V_OK) {
    const bool misnamed =
        verdict == X509_V_ERR_HOSTNAME_MISMATCH || verdict == X509_V_ERR_IP_ADDRESS_MISMATCH;
    throw Failure(fmt::format("the certificate of {} is not trusted: {}", name,
                              X509_verify_cert_error_string(verdict)),
                  misnamed ? "use the host for which it was made" : same_authority);
  }
  if (ERR_peek_error() == 0 && errno == EAGAIN)
    throw Failure("no answer from " + name, "look at the node's log");
  throw Failure(fmt::format("{} has ended the connection: {}", name, tls_error_text()),
                same_authority);
}

}  // namespace

std::string tls_error_text(unsigned long error) {
  if (error == 0) error = ERR_get_error();
  ERR_clear_error();
  if (error == 0) return error_text();
  if (ERR_SYSTEM_ERROR(error)) return error_text(ERR_GET_REASON(error));
  const char* reason = ERR_reason_error_string(error);
  return reason != nullptr ? reason : "a fault in TLS";
}

TlsContext::TlsContext(const config::Credentials& credentials)
    : context_(SSL_CTX_new(TLS_method()), SSL_CTX_free) {
  if (!context_) throw std::bad_alloc();
  const auto require = [](int result, std::string_view what, const std::string& path) {
    if (result == 1) return;
    throw Failure(
        fmt::format("cannot take {} from {}: {}", what, wire::quote(path), tls_error_text()),
        "name a PEM file without a password, as flexgsn certificates makes it");
  };
  const std::string& certificate = credentials.certificate;
  const std::string& key = credentials.key.empty() ? certificate : credentials.key;
  const std::string& authority =
      credentials.authority.empty() ? certificate : credentials.authority;
  SSL_CTX_set_default_passwd_cb(get(), [](char*, int, int, void*) { return -1; });
  require(SSL_CTX_use_certificate_chain_file(get(), certificate.c_str()), "a certificate",
          certificate);
  require(SSL_CTX_use_PrivateKey_file(get(), key.c_str(), SSL_FILETYPE_PEM), "its key", key);
  require(SSL_CTX_check_private_key(get()), "its key", key);
  require(SSL_CTX_load_verify_file(get(), authority.c_str()), "an authority", authority);
  SSL_CTX_set_min_proto_version(get(), TLS1_3_VERSION);
  SSL_CTX_set_verify(get(), SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  SSL_CTX_set_num_tickets(get(), 0);
  SSL_CTX_set_session_cache_mode(get(), SSL_SESS_CACHE_OFF);
}

std::optional<std::string> TlsContext::own_fault(bool serves, const std::string& host) const {
  const std::unique_ptr<X509_STORE_CTX, void (*)(X509_STORE_CTX*)> check(X509_STORE_CTX_new(),
                                                                         X509_STORE_CTX_free);
  STACK_OF(X509)* chain = nullptr;
  SSL_CTX_get0_chain_certs(get(), &chain);
  X509_STORE_CTX_init(check.get(), SSL_CTX_get_cert_store(get()), SSL_CTX_get0_certificate(get()),
                      chain);
  X509_STORE_CTX_set_purpose(check.get(),
                             serves ? X509_PURPOSE_SSL_SERVER : X509_PURPOSE_SSL_CLIENT);
  X509_VERIFY_PARAM* wanted = X509_STORE_CTX_get0_param(check.get());
  if (!host.empty() && X509_VERIFY_PARAM_set1_ip_asc(wanted, host.c_str()) != 1)
    X509_VERIFY_PARAM_set1_host(wanted, host.c_str(), host.size());
  if (X509_verify_cert(check.get()) == 1) return std::nullopt;
  ERR_clear_error();
  return X509_verify_cert_error_string(X509_STORE_CTX_get_error(check.get()));
}

Descriptor listen_on_tcp(const wire::Endpoint& local, std::string_view setting) {
  // The clients speak first. Those that do not are held back, so that they keep none waiting.
  const int silent_seconds = 5;
  sockaddr_storage storage{};
  auto* address = reinterpret_cast<sockaddr*>(&storage);
  int size = sizeof storage;
  evutil_parse_sockaddr_port(to_string(local).c_str(), address, &size);
  Descriptor listener(socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  evutil_make_listen_socket_reuseable(listener.get());
  if (bind(listener.get(), address, static_cast<socklen_t>(size)) != 0 ||
      setsockopt(listener.get(), IPPROTO_TCP, TCP_DEFER_ACCEPT, &silent_seconds,
                 sizeof silent_seconds) != 0 ||
      listen(listener.get(), SOMAXCONN) != 0) {
    throw Failure(
        fmt::format("cannot listen on {}: {}", to_string(local), error_text()),
        fmt::format(
            "set {} to a free port and an address of the host's own, not one of a DPDK port",
            setting));
  }
  return listener;
}

std::string peer_of(const Descriptor& connection) {
  sockaddr_storage storage{};
  auto* address = reinterpret_cast<sockaddr*>(&storage);
  socklen_t size = sizeof storage;
  std::array<char, NI_MAXHOST> host{};
  const bool known =
      getpeername(connection.get(), address, &size) == 0 &&
      getnameinfo(address, size, host.data(), host.size(), nullptr, 0, NI_NUMERICHOST) == 0;
  return known ? host.data() : "a peer that has left";
}

std::string exchange(const config::TlsAddress& node, const TlsContext& context,
                     std::string_view request, std::chrono::seconds timeout) {
  const std::string name = fmt::format("{} port {}", node.host, node.port);
  const Descriptor connection = connect_to(node, name);
  const std::unique_ptr<SSL, void (*)(SSL*)> stream(SSL_new(context.get()), SSL_free);
  if (!stream) throw std::bad_alloc();
  ERR_clear_error();
  if (SSL_set_fd(stream.get(), connection.get()) != 1 ||
      SSL_set1_host(stream.get(), node.host.c_str()) != 1 || SSL_connect(stream.get()) != 1)
    fail_exchange(stream.get(), name);
  set_patience(connection, timeout);
  size_t size = 0;
  // If the node refuses the certificate or the request, its reason is still there to read.
  if (SSL_write_ex(stream.get(), request.data(), request.size(), &size) != 1) ERR_clear_error();
  std::string answer;
  std::array<char, 16384> chunk{};
  while (!answer.ends_with('\n')) {
    if (SSL_read_ex(stream.get(), chunk.data(), chunk.size(), &size) != 1)
      fail_exchange(stream.get(), name);
    answer.append(chunk.data(), size);
  }
  return answer;
}

}  // namespace flexgsn::drivers
