// Sole ownership of one mbuf.
#pragma once

#include <new>
#include <utility>

#include <rte_mbuf_core.h>

#include "dataplane/base/prefetch.hpp"
#include "dataplane/core/note.hpp"
#include "wire/base/bytes.hpp"

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

namespace flexgsn::dataplane {

/// The largest IP packet that the node takes, whole or reassembled.
inline constexpr size_t max_packet_size = 9000;

/// The mbuf pool must reserve this much private space, for a Note.
inline constexpr uint16_t note_room = 128;
static_assert(sizeof(Note) <= note_room);

/// Space that a stage may take for granted before and after a received frame.
inline constexpr size_t edit_room = 64;

/// The data room of a spare buffer, which holds any packet.
inline constexpr uint16_t spare_buffer_size = RTE_PKTMBUF_HEADROOM + 9216;

/// In place of the sum of a payload's words, where nobody has it.
inline constexpr uint64_t unknown_sum = 0;

class Packet {
 public:
  class Loan;

  Packet() = default;
  explicit Packet(rte_mbuf* mbuf) noexcept : mbuf_(mbuf) {
#ifdef __SANITIZE_THREAD__
    // An mbuf changes threads through pools and rings, which TSan does not see.
    if (mbuf != nullptr) __tsan_acquire(mbuf);
#endif
  }
  Packet(Packet&& other) noexcept : mbuf_(std::exchange(other.mbuf_, nullptr)) {}
  Packet& operator=(Packet&& other) noexcept {
    std::swap(mbuf_, other.mbuf_);
    return *this;
  }
  ~Packet() {
    if (mbuf_ != nullptr) free(release());
  }

  /// An empty packet, or none if the pool is exhausted.
  static Packet allocate(rte_mempool* pool) noexcept;

  /// Of its first piece.
  static wire::Bytes bytes_of(const rte_mbuf& mbuf) noexcept {
    return {static_cast<const uint8_t*>(mbuf.buf_addr) + mbuf.data_off, mbuf.data_len};
  }
  static void prefetch_headers(const rte_mbuf& mbuf) noexcept {
    const uint8_t* data = bytes_of(mbuf).data();
    prefetch(data);
    prefetch(data + RTE_CACHE_LINE_SIZE);
  }
  /// Those, the whole mbuf and its note, of packets that another thread has had.
  static void prefetch_noted(std::span<rte_mbuf* const> mbufs) noexcept;

  explicit operator bool() const noexcept { return mbuf_ != nullptr; }
  [[nodiscard]] rte_mbuf& mbuf() const noexcept { return *mbuf_; }
  rte_mbuf* release() noexcept {
#ifdef __SANITIZE_THREAD__
    __tsan_release(mbuf_);
#endif
    return std::exchange(mbuf_, nullptr);
  }

  [[nodiscard]] size_t size() const noexcept { return mbuf_->data_len; }
  [[nodiscard]] wire::MutableBytes bytes() const noexcept { return {start(), size()}; }
  /// From the first octet to the end of the buffer.
  [[nodiscard]] wire::MutableBytes room() const noexcept {
    return {start(), size_t{mbuf_->buf_len} - mbuf_->data_off};
  }

  [[nodiscard]] size_t headroom() const noexcept { return mbuf_->data_off; }

  /// Whether it is in one piece, with edit_room on both sides.
  [[nodiscard]] bool is_editable() const noexcept {
    return mbuf_->nb_segs == 1 && mbuf_->data_off >= edit_room &&
           size() + edit_room <= room().size();
  }
  [[nodiscard]] bool fits_spare_buffer() const noexcept {
    return mbuf_->pkt_len + RTE_PKTMBUF_HEADROOM + edit_room <= spare_buffer_size;
  }
  /// A copy of all its pieces in one spare buffer, or none if the pool is exhausted.
  [[nodiscard]] Packet copy_to(rte_mempool* spare_buffers) const noexcept;

  void resize(size_t size) noexcept {
    mbuf_->data_len = static_cast<uint16_t>(size);
    mbuf_->pkt_len = static_cast<uint32_t>(size);
  }
  /// Keeps only `part`, which lies inside the packet.
  void narrow(wire::Bytes part) noexcept { narrow(wire::offset_in(bytes(), part), part.size()); }
  /// The same, for the `size` octets that start at `offset`.
  void narrow(size_t offset, size_t size) noexcept {
    mbuf_->data_off = static_cast<uint16_t>(mbuf_->data_off + offset);
    resize(size);
  }
  /// Grows at the front, and returns the whole packet.
  wire::MutableBytes prepend(size_t count) noexcept {
    mbuf_->data_off = static_cast<uint16_t>(mbuf_->data_off - count);
    resize(size() + count);
    return bytes();
  }
  void assign(wire::Bytes content) noexcept { resize(wire::Writer(room()).bytes(content).size()); }

  [[nodiscard]] bool nic_verified_ip() const noexcept {
    return (mbuf_->ol_flags & RTE_MBUF_F_RX_IP_CKSUM_MASK) == RTE_MBUF_F_RX_IP_CKSUM_GOOD;
  }
  [[nodiscard]] bool nic_verified_udp() const noexcept {
    // NONE is how virtio marks intact data whose sender left the checksum to an offload.
    return (mbuf_->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_GOOD) != 0;
  }

  void set_note(const Note& note) noexcept { new (mbuf_ + 1) Note(note); }
  [[nodiscard]] Note note() const noexcept { return note_of(mbuf_); }
  static Note& note_of(rte_mbuf* mbuf) noexcept {
    return *std::launder(reinterpret_cast<Note*>(mbuf + 1));
  }

 private:
  static void free(rte_mbuf* mbuf) noexcept;

  [[nodiscard]] uint8_t* start() const noexcept {
    return static_cast<uint8_t*>(mbuf_->buf_addr) + mbuf_->data_off;
  }

  rte_mbuf* mbuf_ = nullptr;
};

/// Uses an mbuf that stays its caller's, unless it is taken.
class Packet::Loan {
 public:
  explicit Loan(rte_mbuf* mbuf) noexcept : packet_(mbuf) {}
  Loan(const Loan&) = delete;
  Loan& operator=(const Loan&) = delete;
  ~Loan() {
    if (packet_) packet_.release();
  }

  Packet* operator->() noexcept { return &packet_; }
  const Packet* operator->() const noexcept { return &packet_; }
  Packet take() noexcept { return std::move(packet_); }

 private:
  Packet packet_;
};

}  // namespace flexgsn::dataplane
