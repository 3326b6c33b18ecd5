flexgsn_layer(drivers
  dpdk/buffers.cpp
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
  host/capture.cpp
  host/certificates.cpp
  host/checkup.cpp
  host/control_server.cpp
  host/diameter_node.cpp
  host/dns_client.cpp
  host/dns_records.cpp
  host/drain_file.cpp
  host/event_loop.cpp
  host/gb_files.cpp
  host/http_server.cpp
  host/machine.cpp
  host/offload_files.cpp
  host/placement.cpp
  host/ptmsi_file.cpp
  host/restart_counters.cpp
  host/sctp.cpp
  host/sctp_kernel.cpp
  host/sctp_user.cpp
  host/service_manager.cpp
  host/state_folder.cpp
  host/tcp_client.cpp
  host/tls.cpp
  host/unix_socket.cpp
  store/embedded.cpp
  store/redis.cpp
  store/seal.cpp
  store/spool.cpp)
target_link_libraries(drivers
  PUBLIC controlplane dataplane config
  PRIVATE dpdk_runtime PkgConfig::cares PkgConfig::event PkgConfig::hiredis PkgConfig::lmdb
          PkgConfig::numa PkgConfig::pcap PkgConfig::systemd PkgConfig::zlib OpenSSL::SSL ${USRSCTP}
          ${FDCORE} ${FDPROTO} nlohmann_json::nlohmann_json spdlog::spdlog Threads::Threads)
# rte_telemetry.h and freeDiameter take global names such as "handler" and "session", and the
# headers of the two SCTPs clash.
set_source_files_properties(dpdk/telemetry.cpp host/diameter_node.cpp host/sctp_kernel.cpp
                            host/sctp_user.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
