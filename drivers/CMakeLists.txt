flexgsn_layer(drivers
  diameter/node.cpp
  dpdk/buffers.cpp
  dpdk/checkup.cpp
  dpdk/eal.cpp
  dpdk/fanout.cpp
  dpdk/fast_path.cpp
  dpdk/offline_node.cpp
  dpdk/port.cpp
  dpdk/rcu.cpp
  dpdk/ring.cpp
  dpdk/start.cpp
  dpdk/steering.cpp
  dpdk/telemetry.cpp
  dpdk/virtual_device.cpp
  loop/event_loop.cpp
  machine/machine.cpp
  machine/placement.cpp
  machine/service_manager.cpp
  net/control_server.cpp
  net/dns_client.cpp
  net/dns_records.cpp
  net/http_server.cpp
  net/tcp_client.cpp
  net/unix_socket.cpp
  pcap/capture.cpp
  sctp/kernel.cpp
  sctp/sctp.cpp
  sctp/user.cpp
  state/drain_file.cpp
  state/gb_files.cpp
  state/offload_files.cpp
  state/ptmsi_file.cpp
  state/restart_counters.cpp
  state/state_folder.cpp
  store/embedded.cpp
  store/redis.cpp
  store/seal.cpp
  store/spool.cpp
  tls/certificates.cpp
  tls/tls.cpp)
target_link_libraries(drivers
  PUBLIC controlplane dataplane config
  PRIVATE dpdk_runtime PkgConfig::cares PkgConfig::event PkgConfig::hiredis PkgConfig::lmdb
          PkgConfig::numa PkgConfig::pcap PkgConfig::systemd PkgConfig::zlib OpenSSL::SSL ${USRSCTP}
          ${FDCORE} ${FDPROTO} nlohmann_json::nlohmann_json spdlog::spdlog Threads::Threads)
# rte_telemetry.h and freeDiameter take global names such as "handler" and "session", and the
# headers of the two SCTPs clash.
set_source_files_properties(dpdk/telemetry.cpp diameter/node.cpp sctp/kernel.cpp
                            sctp/user.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
