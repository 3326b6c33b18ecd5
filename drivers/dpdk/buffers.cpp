#include "drivers/dpdk/buffers.hpp"

#include <fmt/core.h>
#include <rte_mbuf.h>
#include <rte_mbuf_pool_ops.h>

#include "dataplane/net/reassembly.hpp"
#include "dataplane/sgsn/cipher_queue.hpp"
#include "drivers/dpdk/virtual_device.hpp"
#include "drivers/failure.hpp"
#include "wire/net/ethernet.hpp"

namespace flexgsn::drivers {
namespace {

constexpr unsigned device_cache = 256;
constexpr unsigned spare_cache = 32;
#ifdef __SANITIZE_THREAD__
// TSan cannot see a pool order a driver's last use of a buffer before the next use, if that is
// soon.
constexpr bool stacks_spares = false;
#else
constexpr bool stacks_spares = true;
#endif

/// A thread's cache is flushed when it holds half as much again as its size.
unsigned in_caches(unsigned cache, unsigned workers) { return (workers + 1) * (cache + cache / 2); }

uint16_t data_room_for(const config::Device& device) {
  if (kernel_interface_of(device)) return RTE_PKTMBUF_HEADROOM + af_packet_frame_size;
  // Some NICs count their receive buffers in whole kilobytes.
  constexpr size_t unit = 1024;
  const size_t frame = device.mtu + wire::EthernetHeader::max_size + dataplane::edit_room;
  return static_cast<uint16_t>(RTE_PKTMBUF_HEADROOM + std::max<size_t>(RTE_MBUF_DEFAULT_DATAROOM,
                                                                       (frame / unit + 1) * unit));
}

/// As rte_pktmbuf_pool_create, which takes no flags.
rte_mempool* create_pool(const std::string& name, const PoolSize& size, int socket) {
  // Without hugepages DPDK would start every buffer on a page of its own, so that they all
  // compete for the same few cache sets. Such memory is contiguous to every device that can use it.
  const unsigned flags = rte_eal_has_hugepages() != 0 ? 0 : RTE_MEMPOOL_F_NO_IOVA_CONTIG;
  rte_pktmbuf_pool_private layout{size.data_room, dataplane::note_room};
  rte_mempool* pool = rte_mempool_create_empty(
      name.c_str(), size.count, unsigned{sizeof(rte_mbuf)} + dataplane::note_room + size.data_room,
      size.cache, sizeof layout, socket, flags);
  if (pool == nullptr) return nullptr;
  rte_pktmbuf_pool_init(pool, &layout);
  const bool stacked = size.stacked && rte_mempool_set_ops_byname(pool, "lf_stack", nullptr) == 0;
  if ((!stacked && rte_mempool_set_ops_byname(pool, rte_mbuf_best_mempool_ops(), nullptr) != 0) ||
      rte_mempool_populate_default(pool) < 0) {
    rte_mempool_free(pool);
    return nullptr;
  }
  const auto initialise = [](rte_mempool* owner, void*, void* object, unsigned index) {
    rte_pktmbuf_init(owner, nullptr, object, index);
    auto* mbuf = static_cast<rte_mbuf*>(object);
    if (rte_mempool_virt2iova(mbuf) == RTE_BAD_IOVA) {
      mbuf->buf_iova = reinterpret_cast<uintptr_t>(mbuf->buf_addr);
    }
  };
  rte_mempool_obj_iter(pool, initialise, nullptr);
  return pool;
}

}  // namespace

size_t PoolSize::bytes() const noexcept {
  constexpr size_t pool_overhead = 512;  // Header, alignment over channels and pages, ring entry.
  return count * (sizeof(rte_mbuf) + dataplane::note_room + data_room + pool_overhead);
}

MemoryPlan::MemoryPlan(const config::Config& config, size_t workers) {
  constexpr size_t fixed_bytes = size_t{24} << 20;
  constexpr size_t neighbour_bytes = 256;
  constexpr size_t reassembly_bytes = 4096;
  constexpr size_t gb_entry_bytes = 192;
  const config::Capacity& capacity = config.capacity;
  const auto worker_count = static_cast<unsigned>(workers);
  const auto port_count = static_cast<unsigned>(config.devices.size());
  // All held packets may be released at once.
  inbox_size = capacity.held_packets + control_ring_size;
  spread_size = workers > 1 && (config.bss_access() != nullptr || config.has_tunnels())
                    ? spread_ring_size
                    : 1;

  const unsigned in_cipher = config.sgsn ? unsigned{2 * dataplane::CipherQueue::capacity} : 0U;
  const unsigned in_transmit = port_count * (tx_descriptors + 2U * burst_size) + in_cipher;
  const unsigned fragments = dataplane::Reassembly::most_buffers(capacity.reassemblies);
  const unsigned buffered = ((config.sgsn ? 1U : 0U) + (config.sgw_user_plane ? 1U : 0U)) *
                            (capacity.buffered_packets + worker_count);
  const unsigned received =
      buffered +
      worker_count * (rx_descriptors + in_transmit + fragments + inbox_size + spread_size) +
      in_caches(device_cache, worker_count) + 2 * control_ring_size + capacity.held_packets +
      capacity.extra_buffers;
  for (const config::Device& device : config.devices) {
    devices.push_back({received, data_room_for(device), device_cache});
  }
  spare = {worker_count * in_transmit + control_stock_size + in_caches(spare_cache, worker_count) +
               inbox_size * (config.has_tunnels() ? worker_count + 1 : 1),
           dataplane::spare_buffer_size, spare_cache, stacks_spares};
  table_bytes = fixed_bytes + neighbour_bytes * capacity.neighbours +
                reassembly_bytes * capacity.reassemblies * workers;
  if (config.bss_access() != nullptr)
    table_bytes += gb_entry_bytes * (2 * size_t{capacity.ns_vcs} + capacity.cells);
}

size_t MemoryPlan::bytes() const noexcept {
  size_t total = table_bytes + spare.bytes();
  for (const PoolSize& pool : devices) total += pool.bytes();
  return total;
}

BufferPool::BufferPool(const PoolSize& size, int node) : pool_(nullptr, rte_mempool_free) {
  static unsigned count = 0;
  const std::string name = fmt::format("buffers{}", count++);
  for (const int socket : {node, int{SOCKET_ID_ANY}}) {
    pool_.reset(create_pool(name, size, socket));
    if (pool_) return;
  }
  throw Failure(
      fmt::format("no memory for {} packet buffers ({} MiB)", size.count, size.bytes() >> 20),
      "give DPDK more (hugepages, or the EAL's -m), or lower [capacity]");
}

void BufferPool::leave_to_exit() noexcept {
  if (rte_eal_has_hugepages() == 0) pool_.get_deleter() = [](rte_mempool* /*pool*/) {};
}

unsigned BufferPool::size() const noexcept { return pool_->size; }

unsigned BufferPool::in_use() const noexcept { return rte_mempool_in_use_count(pool_.get()); }

}  // namespace flexgsn::drivers
