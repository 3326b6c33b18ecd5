#include "drivers/pcap/capture.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>
#include <pcap/pcap.h>

#include "drivers/failure.hpp"
#include "wire/base/text.hpp"

namespace flexgsn::drivers {
namespace {

using wire::quote;

std::optional<wire::LinkLayer> link_layer_of(int type) {
  switch (type) {
    case DLT_EN10MB: return wire::LinkLayer::ethernet;
    case DLT_LINUX_SLL: return wire::LinkLayer::linux_cooked_v1;
    case DLT_LINUX_SLL2: return wire::LinkLayer::linux_cooked_v2;
    case DLT_RAW:
    case DLT_IPV4:
    case DLT_IPV6: return wire::LinkLayer::raw_ip;
    default: return std::nullopt;
  }
}

}  // namespace

CaptureReader::CaptureReader(const std::string& path) : path_(path), handle_(nullptr, pcap_close) {
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  handle_.reset(pcap_open_offline_with_tstamp_precision(path.c_str(), PCAP_TSTAMP_PRECISION_NANO,
                                                        error.data()));
  if (!handle_) {
    std::string_view reason = error.data();
    if (reason.starts_with(path + ": ")) reason.remove_prefix(path.size() + 2);
    throw Failure(fmt::format("cannot read the capture {}: {}", quote(path), reason),
                  "give a pcap or pcapng file that is not compressed");
  }
  const int type = pcap_datalink(handle_.get());
  const auto link_layer = link_layer_of(type);
  if (!link_layer) {
    throw Failure(fmt::format("the capture {} has the link type {}", quote(path),
                              pcap_datalink_val_to_description_or_dlt(type)),
                  "give one with Ethernet, Linux cooked or raw IP frames");
  }
  link_layer_ = *link_layer;
}

std::optional<CaptureReader::Record> CaptureReader::next() {
  pcap_pkthdr* header = nullptr;
  const uint8_t* data = nullptr;
  const int result = pcap_next_ex(handle_.get(), &header, &data);
  if (result == PCAP_ERROR_BREAK) return std::nullopt;
  if (result != 1) {
    throw Failure(fmt::format("cannot read the capture {} after frame {}: {}", quote(path_), count_,
                              pcap_geterr(handle_.get())),
                  "cut it there with editcap, or split one that mixes link types with tshark");
  }
  ++count_;
  const std::chrono::seconds seconds(std::clamp<time_t>(header->ts.tv_sec, 0, UINT32_MAX));
  const dataplane::Duration fraction(std::max<suseconds_t>(header->ts.tv_usec, 0));
  return Record{dataplane::Instant(seconds + fraction), {data, header->caplen}};
}

CaptureWriter::CaptureWriter(const std::string& path)
    : path_(path),
      handle_(pcap_open_dead(DLT_EN10MB, UINT16_MAX), pcap_close),
      dumper_(nullptr, pcap_dump_close) {
  // libpcap would take "-" for standard output, where the counters go.
  FILE* file = std::fopen(path.c_str(), "wbe");
  if (file != nullptr) dumper_.reset(pcap_dump_fopen(handle_.get(), file));
  if (!dumper_) {
    const std::string reason = error_text();
    throw Failure(fmt::format("cannot write {}: {}", quote(path), reason),
                  "choose a path in a writable folder");
  }
}

void CaptureWriter::write(dataplane::Instant time, wire::Bytes frame) noexcept {
  const auto microseconds = time.time_since_epoch() / std::chrono::microseconds(1);
  const auto size = static_cast<bpf_u_int32>(frame.size());
  const pcap_pkthdr header{
      {microseconds / std::micro::den, microseconds % std::micro::den}, size, size};
  pcap_dump(reinterpret_cast<uint8_t*>(dumper_.get()), &header, frame.data());
}

void CaptureWriter::finish() {
  if (pcap_dump_flush(dumper_.get()) != 0 || std::ferror(pcap_dump_file(dumper_.get())) != 0) {
    const std::string reason = error_text();
    throw Failure(fmt::format("cannot write {}: {}", quote(path_), reason),
                  "make room, or choose another path");
  }
}

bool is_capture(const std::string& path) {
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  return std::unique_ptr<pcap_t, void (*)(pcap_t*)>(pcap_open_offline(path.c_str(), error.data()),
                                                    pcap_close) != nullptr;
}

}  // namespace flexgsn::drivers
