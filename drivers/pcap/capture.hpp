// Capture files, through libpcap. All throw Failure.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "dataplane/base/time.hpp"
#include "wire/base/bytes.hpp"
#include "wire/net/link_layer.hpp"

struct pcap;
struct pcap_dumper;

namespace flexgsn::drivers {

class CaptureReader {
 public:
  struct Record {
    dataplane::Instant time;
    wire::Bytes bytes;  ///< Valid until the next call.
  };

  /// Reads pcap and pcapng.
  explicit CaptureReader(const std::string& path);

  [[nodiscard]] wire::LinkLayer link_layer() const noexcept { return link_layer_; }
  std::optional<Record> next();

 private:
  std::string path_;
  std::unique_ptr<pcap, void (*)(pcap*)> handle_;
  wire::LinkLayer link_layer_{};
  size_t count_ = 0;
};

/// Writes an Ethernet pcap.
class CaptureWriter {
 public:
  explicit CaptureWriter(const std::string& path);

  void write(dataplane::Instant time, wire::Bytes frame) noexcept;
  /// Reports what went wrong in any write.
  void finish();

 private:
  std::string path_;
  std::unique_ptr<pcap, void (*)(pcap*)> handle_;
  std::unique_ptr<pcap_dumper, void (*)(pcap_dumper*)> dumper_;
};

/// Whether the file starts as pcap or pcapng.
bool is_capture(const std::string& path);

}  // namespace flexgsn::drivers
