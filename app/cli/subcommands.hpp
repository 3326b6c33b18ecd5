// What `flexgsn` can be asked to do. Each returns the exit status, or throws with a line to print.
#pragma once

#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "config/model/model.hpp"

namespace flexgsn::app {

/// The arguments are wrong.
struct UsageError : std::runtime_error {
  using runtime_error::runtime_error;
};

int run(const std::string& config_path, const config::Places& places,
        const std::vector<std::string>& eal_arguments);
int reload(const std::string& config_path, bool is_forced);
int check(const std::string& config_path);
int replay(const std::string& config_path, const std::string& in, const std::string& out,
           bool json);

/// A capture, RANAP PDUs, or an identity.
struct Question {
  std::string capture;
  std::string rai;
  std::string ptmsi;
  std::string tlli;
  std::string imsi;
  std::string guti;
  std::string imei;
  std::vector<std::string> ranap;  ///< In hexadecimal.
  bool iu = false;
  /// These three are for a Gb proxy or an RNC.
  std::vector<std::string> down;
  std::vector<std::string> draining;
  bool low_priority = false;
};
int explain(const std::string& config_path, const Question& question, bool json);

/// With no words, a shell.
int ctl(const std::string& socket, const config::Credentials& credentials,
        const std::vector<std::string>& words, bool json);

struct PoolCommand {
  std::string config;
  std::string member;
  /// Without a certificate, those of the file's [node].
  config::Credentials credentials;
  std::optional<uint32_t> rate;
  std::string deadline;
  std::string start;
  bool dry_run = false;
  bool detach = false;
  bool json = false;
};
struct DrainCommand : PoolCommand {
  std::optional<uint32_t> count;
  std::optional<uint32_t> share;
  std::string target;
  bool force = false;
  /// What to do with a drain that has been started, if anything.
  std::string action;
};
int drain(const DrainCommand& command);
int refill(const PoolCommand& command);

/// `others` are holders besides the file's nodes, as NAME or NAME=HOST.
int certificates(const std::string& config_path, const std::string& folder,
                 const std::vector<std::string>& others, unsigned days, bool json);

int doctor(const std::string& config_path, bool json);
/// Prints the configuration's PCI addresses, one a line.
int list_nics(const std::string& config_path);

/// `plmn_text` may be empty.
int import_staros(const std::string& path, const std::string& plmn_text);

struct ZoneRequest {
  bool epc = false;
  std::string plmn;
  std::vector<std::string> default_sgsns;
  std::vector<unsigned> racs;
  std::string name_server = "localhost";
  std::optional<uint32_t> serial;
  std::optional<uint32_t> ttl;
};
int dns_zone(const std::string& config_path, const ZoneRequest& request);

/// The socket that the systemd units give the node of this file, if there is such a node.
config::Places places_as_service(const std::string& config_path);
/// Prints the faults and warnings of a node's configuration. Null if there is a fault.
std::shared_ptr<const config::Config> load_or_report(const std::string& config_path,
                                                     const config::Places& places = {});
/// The same for a file that may only describe a pool.
std::shared_ptr<const config::Config> load_pool_or_report(const std::string& config_path);

}  // namespace flexgsn::app
