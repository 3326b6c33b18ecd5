#include "drivers/tls/certificates.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "drivers/state/ptmsi_file.hpp"
#include "drivers/tls/tls.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

using Bio = std::unique_ptr<BIO, int (*)(BIO*)>;
using Extensions = std::vector<std::pair<int, std::string>>;

void must(bool has_worked) {
  if (!has_worked)
    throw Failure("cannot make a certificate: " + tls_error_text(), "check the names and hosts");
}

Authority::Key new_key() {
  Authority::Key key(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"), EVP_PKEY_free);
  must(key != nullptr);
  return key;
}

/// Without an issuer it is its own.
Authority::Certificate signed_certificate(const std::string& name, EVP_PKEY* key,
                                          std::chrono::days validity, Extensions extensions,
                                          X509* issuer, EVP_PKEY* issuer_key) {
  // Clocks differ.
  constexpr long a_day_before = -86400;
  Authority::Certificate made(X509_new(), X509_free);
  must(made != nullptr);
  X509* const own = made.get();
  if (issuer == nullptr) issuer = own;
  must(X509_set_version(own, X509_VERSION_3) == 1 &&
       ASN1_INTEGER_set_uint64(X509_get_serialNumber(own),
                               wire::load_native<uint64_t>(random_block(), 0) >> 1 | 1) == 1 &&
       X509_gmtime_adj(X509_getm_notBefore(own), a_day_before) != nullptr &&
       X509_time_adj_ex(X509_getm_notAfter(own), static_cast<int>(validity.count()), 0, nullptr) !=
           nullptr &&
       X509_NAME_add_entry_by_NID(X509_get_subject_name(own), NID_commonName, MBSTRING_UTF8,
                                  reinterpret_cast<const unsigned char*>(name.c_str()), -1, -1,
                                  0) == 1 &&
       X509_set_issuer_name(own, X509_get_subject_name(issuer)) == 1 &&
       X509_set_pubkey(own, key) == 1);
  X509V3_CTX context{};
  X509V3_set_ctx(&context, issuer, own, nullptr, nullptr, 0);
  extensions.emplace_back(NID_subject_key_identifier, "hash");
  extensions.emplace_back(NID_authority_key_identifier, "keyid");
  for (const auto& [kind, value] : extensions) {
    const std::unique_ptr<X509_EXTENSION, void (*)(X509_EXTENSION*)> extension(
        X509V3_EXT_nconf_nid(nullptr, &context, kind, value.c_str()), X509_EXTENSION_free);
    must(extension && X509_add_ext(own, extension.get(), -1) == 1);
  }
  must(X509_sign(own, issuer_key, EVP_sha256()) != 0);
  return made;
}

/// One with a key is for its owner alone.
void write_pem(const std::filesystem::path& path, std::initializer_list<X509*> certificates,
               EVP_PKEY* key) {
  const Bio text(BIO_new(BIO_s_mem()), BIO_free);
  for (X509* each : certificates) must(PEM_write_bio_X509(text.get(), each) == 1);
  must(key == nullptr ||
       PEM_write_bio_PrivateKey(text.get(), key, nullptr, nullptr, 0, nullptr, nullptr) == 1);
  char* data = nullptr;
  const auto size = static_cast<size_t>(BIO_get_mem_data(text.get(), &data));
  const Descriptor file(
      open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, key != nullptr ? 0600 : 0644));
  if (file && file.write_all({data, size}) && fsync(file.get()) == 0) return;
  const std::string reason = error_text();
  if (file) unlink(path.c_str());
  throw Failure(fmt::format("cannot write {}: {}", wire::quote(path.string()), reason),
                "choose a writable folder");
}

}  // namespace

Authority::Authority(std::filesystem::path folder)
    : folder_(std::move(folder)), key_(nullptr, EVP_PKEY_free), certificate_(nullptr, X509_free) {
  constexpr std::chrono::days validity{30 * 365};
  const std::filesystem::path key_path = folder_ / key_file;
  const std::filesystem::path certificate_path = folder_ / certificate_file;
  std::error_code ignored;  // Writing reports what matters.
  std::filesystem::create_directories(folder_, ignored);
  is_new_ = !exists(key_path, ignored) && !exists(certificate_path, ignored);
  if (is_new_) {
    key_ = new_key();
    certificate_ = signed_certificate("flexgsn pool authority", key_.get(), validity,
                                      {{NID_basic_constraints, "critical,CA:TRUE,pathlen:0"},
                                       {NID_key_usage, "critical,keyCertSign"}},
                                      nullptr, key_.get());
    write_pem(key_path, {}, key_.get());
    write_pem(certificate_path, {certificate_.get()}, nullptr);
    return;
  }
  if (const Bio file(BIO_new_file(key_path.c_str(), "r"), BIO_free); file)
    key_.reset(PEM_read_bio_PrivateKey(file.get(), nullptr, nullptr, nullptr));
  if (const Bio file(BIO_new_file(certificate_path.c_str(), "r"), BIO_free); file)
    certificate_.reset(PEM_read_bio_X509(file.get(), nullptr, nullptr, nullptr));
  if (!key_ || !certificate_ || X509_check_private_key(certificate_.get(), key_.get()) != 1)
    throw Failure(fmt::format("cannot read the authority in {}: {}", wire::quote(folder_.string()),
                              tls_error_text()),
                  fmt::format("put {} and {} back, or start anew in an empty folder", key_file,
                              certificate_file));
}

void Authority::issue(const std::string& file, const std::string& name,
                      const std::set<std::string>& hosts, std::chrono::days validity) const {
  Extensions extensions{
      {NID_basic_constraints, "critical,CA:FALSE"},
      {NID_key_usage, "critical,digitalSignature"},
      {NID_ext_key_usage, hosts.empty() ? "clientAuth" : "serverAuth,clientAuth"}};
  std::vector<std::string> names;
  names.reserve(hosts.size());
  for (const std::string& host : hosts)
    names.push_back((wire::IpAddress::parse(host) ? "IP:" : "DNS:") + host);
  if (!names.empty())
    extensions.emplace_back(NID_subject_alt_name, fmt::format("{}", fmt::join(names, ",")));
  const Key key = new_key();
  const Certificate made = signed_certificate(name, key.get(), validity, std::move(extensions),
                                              certificate_.get(), key_.get());
  write_pem(folder_ / file, {made.get(), certificate_.get()}, key.get());
}

}  // namespace flexgsn::drivers
