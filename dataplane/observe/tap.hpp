// Copies of frames for a capture. Workers fill one tap while the control thread reads another.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <set>
#include <vector>

#include "dataplane/net/link.hpp"
#include "dataplane/observe/sighting.hpp"
#include "wire/gb/llc.hpp"

struct rte_mbuf;

namespace flexgsn::dataplane {

/// What a subscriber's frames are known by.
struct Marks {
  std::set<uint32_t> tllis;
  std::set<TunnelEnd> tunnels;

  [[nodiscard]] bool are_on(const Sighting& sighting) const noexcept {
    return sighting.tlli ? tllis.contains(sighting.tlli->value) : tunnels.contains(sighting.tunnel);
  }
};

class Tap {
 public:
  using Time = std::chrono::system_clock::time_point;
  using Reader = std::function<void(Time, wire::Bytes frame)>;
  using KeyingReader = std::function<void(Time, const wire::llc::Keying&)>;

  static constexpr size_t capacity = size_t{4} << 20;

  /// These three are for a tap that no worker has. The first two empty it.
  void watch(Link link);
  /// It takes the frames with these marks and all signalling. While it has much room it takes other
  /// user data too, since that may have a mark that the control thread has yet to learn.
  void watch(Marks marks);
  /// Returns how many it had no room for.
  uint64_t read(const Reader& reader, const KeyingReader& keying_reader) const;

  void see(PortId port, std::span<rte_mbuf* const> frames, Time time) noexcept;
  void see(const wire::llc::Keying& keying, Time time) noexcept;

 private:
  struct Record {
    Time time;
    uint32_t size = 0;
    bool is_keying = false;
  };

  [[nodiscard]] bool wants(PortId port, wire::Bytes frame) const noexcept;
  void keep(const rte_mbuf& mbuf, Time time) noexcept;
  /// Gives the room for the record's content, which is empty if there is none.
  wire::MutableBytes reserve(const Record& record) noexcept;

  std::optional<Link> link_;
  Marks marks_;
  std::vector<uint8_t> octets_ = std::vector<uint8_t>(capacity);
  std::atomic<size_t> used_{0};
  std::atomic<uint64_t> missed_{0};
};

}  // namespace flexgsn::dataplane
