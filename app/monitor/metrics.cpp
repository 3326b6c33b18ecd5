#include "app/monitor/metrics.hpp"

#include <map>

#include <prometheus/text_serializer.h>

#include "controlplane/sgsn/offload/drain_record.hpp"

namespace flexgsn::app {
namespace {

using Labels = std::vector<prometheus::ClientMetric::Label>;
using Strings = std::initializer_list<const char*>;

std::string label_text(const Json& value) {
  return value.is_string() ? value.get<std::string>() : value.is_null() ? "" : dump(value);
}

class Metric {
 public:
  Metric(std::string name, const char* help) : name_(std::move(name)), help_(help) {}

  /// A null is left out. Values with the same labels are added up.
  void add(const Json& value, const Labels& labels = {}, double unit = 1) {
    if (value.is_null()) return;
    samples_[labels] +=
        unit * (value.is_boolean() ? static_cast<double>(value.get<bool>()) : value.get<double>());
  }
  /// Each field of `counts`, with its name as a label.
  void add_each(const Json& counts, const char* label) {
    for (const auto& [name, count] : counts.items()) add(count, {{label, name}});
  }
  /// Those fields that `record` has, each labelled with its name from `skipped` characters on.
  void add_fields(const Json& record, Strings fields, const char* label, Labels labels = {},
                  size_t skipped = 0) {
    labels.push_back({label});
    for (const char* field : fields) {
      labels.back().value = field + skipped;
      if (record.contains(field)) add(record.at(field), labels);
    }
  }

  void write_to(std::vector<prometheus::MetricFamily>& families) const {
    if (samples_.empty()) return;
    auto& family = families.emplace_back(
        prometheus::MetricFamily{"flexgsn_" + name_, help_,
                                 name_.ends_with("_total") ? prometheus::MetricType::Counter
                                                           : prometheus::MetricType::Gauge});
    for (const auto& [labels, value] : samples_)
      family.metric.push_back({labels, {value}, {value}});
  }

 private:
  std::string name_;
  const char* help_;
  std::map<Labels, double> samples_;
};

/// One whose name ends in _total is a counter.
class Metrics {
 public:
  Metric& operator()(const std::string& name, const char* help) {
    return all_.try_emplace(name, name, help).first->second;
  }

  [[nodiscard]] std::string text() const {
    std::vector<prometheus::MetricFamily> families;
    for (const auto& [name, metric] : all_) metric.write_to(families);
    return prometheus::TextSerializer().Serialize(families);
  }

 private:
  std::map<std::string, Metric> all_;
};

Labels named_by(const Json& row, const char* label) {
  return {{label, label_text(row.at("name"))}};
}

Labels labels_of(const Json& row, Strings fields) {
  Labels labels;
  for (const char* field : fields) labels.push_back({field, label_text(row.at(field))});
  return labels;
}

/// What has a state that is not known yet has no sample, so that it raises no alert.
Json is_up(const Json& row) {
  return row.at("state") == "up" ? Json(1) : row.at("state") == "down" ? Json(0) : Json();
}

void add_node_metrics(Metrics& metric, const Json& survey) {
  const Json& version = survey.at("version");
  metric("build_info", "Always 1").add(1, labels_of(version, {"version", "dpdk", "simd"}));
  for (const Json& role : version.at("roles"))
    metric("role_info", "1 for each of the node's roles").add(1, {{"role", label_text(role)}});
  metric("uptime_seconds", "Since the node went into service").add(version.at("uptime_seconds"));
  metric("config_generation", "Rises with each reload").add(version.at("generation"));
  metric("last_reload_refused", "1 if the files were refused when last read")
      .add(version.at("last_reload_refused"));
  metric("log_lines_dropped_total", "Lines for which standard error had no room")
      .add(version.at("log_lines_dropped"));
  metric("healthy", "1 while all workers make progress").add(survey.at("health").at("healthy"));
  metric("ready", "1 while the node can serve").add(survey.at("health").at("ready"));

  const Json& counters = survey.at("counters");
  metric("dropped_packets_total", "Packets that were not sent on")
      .add_each(counters.at("drops"), "reason");
  metric("rejected_requests_total", "Requests that the relay has rejected")
      .add_each(counters.at("rejects"), "reason");
  metric("events_total", "What is neither a drop nor a reject")
      .add_each(counters.at("events"), "event");
  for (const auto& [type, counts] : counters.at("messages").items()) {
    metric("messages_total", "Messages by type, and by what the node did")
        .add_fields(counts, {"received", "relayed", "rejected", "sent"}, "action",
                    {{"type", type}});
  }
}

void add_port_metrics(Metrics& metric, const Json& survey) {
  for (const Json& row : survey.at("interfaces")) {
    const Labels labels = named_by(row, "interface");
    metric("interface_up", "1 while its link is up").add(row.at("link") == "up", labels);
    metric("interface_received_packets_total", "Frames in").add(row.at("rx_packets"), labels);
    metric("interface_sent_packets_total", "Frames out").add(row.at("tx_packets"), labels);
    metric("interface_received_bytes_total", "Octets in").add(row.at("rx_bytes"), labels);
    metric("interface_sent_bytes_total", "Octets out").add(row.at("tx_bytes"), labels);
  }
  for (const Json& row : survey.at("devices")) {
    metric("device_lost_packets_total", "Frames that the device itself has lost")
        .add_fields(row, {"rx_missed", "rx_errors", "rx_no_buffer", "tx_errors"}, "reason",
                    named_by(row, "device"));
  }
  for (const Json& row : survey.at("workers")) {
    const Labels labels = labels_of(row, {"worker"});
    metric("worker_busy_seconds_total", "Time at work, without idle polling")
        .add(row.at("busy_seconds"), labels);
    metric("worker_received_packets_total", "Frames that it has handled")
        .add(row.at("rx_packets"), labels);
    metric("worker_backlogs_total", "Runs of 1,024 frames that did not empty a queue")
        .add(row.at("backlogs"), labels);
  }
  for (const Json& row : survey.at("buffers")) {
    metric("buffers", "The size of a pool of packet buffers")
        .add(row.at("buffers"), labels_of(row, {"pool"}));
    metric("buffers_in_use", "Those that are taken")
        .add(row.at("in_use"), labels_of(row, {"pool"}));
  }
}

void add_peer_metrics(Metrics& metric, const Json& survey) {
  for (const Json& row : survey.at("counters").at("members")) {
    const Labels labels = named_by(row, "member");
    metric("member_relayed_requests_total", "Requests relayed to it")
        .add(row.at("relayed"), labels);
    metric("member_bssgp_pdus_total", "A proxy's PDUs to and from it")
        .add_fields(row, {"gb_uplink", "gb_balanced", "gb_downlink"}, "kind", labels,
                    std::string_view("gb_").size());
  }
  for (const Json& row : survey.at("members")) {
    if (!row.value("gb_state", Json()).is_string()) continue;
    metric("member_bssgp_up", "1 while it is in service on Gb")
        .add(row.at("gb_state") == "up" || row.at("gb_state") == "joining",
             named_by(row, "member"));
    metric("member_draining", "1 while the proxy gives it no new mobiles")
        .add(row.at("draining"), named_by(row, "member"));
  }
  for (const Json& row : survey.at("paths")) {
    const Labels labels = labels_of(row, {"member", "interface", "address"});
    metric("path_up", "1 while a member's address answers Echo").add(is_up(row), labels);
    metric("path_round_trip_seconds", "Of the last Echo")
        .add(row.at("round_trip_us"), labels, 1e-6);
    metric("path_restarts_total", "Rises of the peer's restart counter")
        .add(row.at("restarts"), labels);
  }
  for (const Json& row : survey.at("ggsns")) {
    metric("ggsn_up", "1 while it answers Echo").add(is_up(row), labels_of(row, {"address"}));
    metric("ggsn_pdp_contexts", "This member's contexts there")
        .add(row.at("pdp_contexts"), labels_of(row, {"address"}));
  }
  for (const Json& row : survey.at("sgws")) {
    metric("s4_gateway_up", "1 while a Serving Gateway answers Echo")
        .add(is_up(row), labels_of(row, {"address"}));
    metric("s4_gateway_pdp_contexts", "This member's bearers there")
        .add(row.at("pdp_contexts"), labels_of(row, {"address"}));
  }
  for (const Json& row : survey.at("nses")) {
    if (row.at("peer") != "bss" || row.at("nsei").is_null()) continue;
    metric("bss_up", "1 while its NSE is up")
        .add(row.at("state") == "up", labels_of(row, {"nsei"}));
    metric("bss_cells_up", "Its unblocked cells").add(row.at("cells_up"), labels_of(row, {"nsei"}));
  }
}

void add_sigtran_metrics(Metrics& metric, const Json& sigtran) {
  for (const Json& row : sigtran.at("links")) {
    const Labels labels = named_by(row, "link");
    metric("sigtran_link_up", "1 while it is active in M3UA")
        .add(row.at("state") == "active", labels);
    metric("sigtran_link_losses_total", "Times that it has gone out of service")
        .add(row.at("losses"), labels);
    metric("sigtran_link_messages_total", "Its M3UA messages")
        .add_fields(row, {"received", "sent"}, "action", labels);
  }
  for (const Json& row : sigtran.at("point_codes")) {
    const Labels labels = labels_of(row, {"point_code"});
    metric("point_code_up", "1 while it can be reached").add(is_up(row), labels);
    metric("sccp_connections", "This member's connections with it")
        .add(row.at("connections"), labels);
  }
}

void add_member_metrics(Metrics& metric, const Json& subscribers, const Json& drain) {
  metric("subscribers", "By state")
      .add_fields(subscribers, {"attached", "arriving", "detaching", "moved"}, "state");
  metric("pdp_contexts", "Without those handed to another SGSN")
      .add(subscribers.at("pdp_contexts"));
  if (subscribers.contains("hlr")) {
    const Json& hlr = subscribers.at("hlr");
    metric("hlr_up", "1 while the HLR is connected").add(hlr.at("state") == "up");
    metric("hlr_requests", "Those that are open, and those that wait their turn")
        .add_fields(hlr, {"open", "waiting"}, "state");
  }
  for (const std::string_view state : controlplane::DrainRecord::state_names)
    metric("drain_state", "1 for the state that the drain is in")
        .add(drain.at("state") == state, {{"state", std::string(state)}});
  if (!drain.contains("total")) return;
  metric("drain_paused", "1 while it is paused").add(drain.at("paused"));
  metric("drain_remaining_seconds", "An estimate").add(drain.at("seconds_left"));
  metric("drain_subscribers", "Those of the drain, by what has become of them")
      .add_fields(drain,
                  {"left", "moved", "reattached", "unreachable", "detached", "lost_in_restart"},
                  "outcome");
  metric("drain_pdp_contexts", "Their PDP contexts")
      .add_fields(drain, {"pdp_contexts_moved", "pdp_contexts_lost"}, "outcome", {},
                  std::string_view("pdp_contexts_").size());
}

void add_gateway_metrics(Metrics& metric, const Json& survey) {
  const Json& summary = survey.at("sgw");
  metric("sgw_ues", "UEs that have a session").add(summary.at("ues"));
  metric("sgw_sessions", "PDN connections, and UEs' forwarding tunnels")
      .add(summary.at("sessions"));
  metric("sgw_store_up", "1 while the session store works")
      .add(summary.at("store").at("state") == "up");
  metric("sgw_store_unwritten", "Records on their way to it")
      .add(summary.at("store").at("unwritten"));
  for (const Json& row : survey.at("relocations").at("incoming")) {
    metric("sgw_relocations_total", "PDN connections from another gateway")
        .add_fields(row, {"attempted", "succeeded", "failed"}, "outcome", labels_of(row, {"type"}));
  }
  metric("sgw_relocations_away_total", "Those that have left for another")
      .add(survey.at("relocations").at("outgoing"));
  for (const Json& row : survey.at("sgw_peers")) {
    metric("sgw_peer_up", "1 while an MME or PGW answers Echo")
        .add(is_up(row), labels_of(row, {"kind", "address"}));
  }
  for (const Json& row : survey.at("user_planes")) {
    const Labels labels = labels_of(row, {"address"});
    metric("sgw_upf_up", "1 while it is associated").add(is_up(row), labels);
    metric("sgw_upf_sessions", "This gateway's sessions there").add(row.at("sessions"), labels);
    metric("sgw_upf_sessions_to_restore", "Those that it has lost")
        .add(row.at("to_restore"), labels);
  }
}

void add_user_plane_metrics(Metrics& metric, const Json& plane) {
  metric("user_plane_sessions", "PFCP sessions at this node's user plane")
      .add(plane.at("sessions"));
  metric("user_plane_tunnels", "Their TEIDs").add(plane.at("tunnels"));
}

}  // namespace

std::string metrics_of(const Json& survey) {
  Metrics metrics;
  add_node_metrics(metrics, survey);
  add_port_metrics(metrics, survey);
  add_peer_metrics(metrics, survey);
  if (!survey.at("subscribers").is_null())
    add_member_metrics(metrics, survey.at("subscribers"), survey.at("drain"));
  if (const Json& sigtran = survey.at("sigtran"); !sigtran.is_null())
    add_sigtran_metrics(metrics, sigtran);
  if (!survey.at("sgw").is_null()) add_gateway_metrics(metrics, survey);
  if (const Json& plane = survey.at("sgw_user_plane"); !plane.is_null())
    add_user_plane_metrics(metrics, plane);
  return metrics.text();
}

}  // namespace flexgsn::app
