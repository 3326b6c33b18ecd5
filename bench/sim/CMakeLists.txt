flexgsn_layer(sim
  core/flood.cpp
  core/frames.cpp
  core/virtual_network.cpp
  mobile/card.cpp
  mobile/lively.cpp
  mobile/mobile.cpp
  mobile/mobile_downlink.cpp
  mobile/nas.cpp
  mobile/pmm.cpp
  mobile/user_data.cpp
  peers/epc.cpp
  peers/ggsn.cpp
  peers/hlr.cpp
  peers/mscs.cpp
  peers/pgw.cpp
  peers/sgsn.cpp
  radio/bss.cpp
  radio/crowd.cpp
  radio/rnc.cpp
  radio/rnc_connections.cpp
  radio/signalling.cpp
  spread.cpp
  traffic.cpp
  virtual_drain.cpp)
target_link_libraries(sim PUBLIC controlplane drivers PRIVATE fmt::fmt)

add_executable(flexgsn-sim core/dpdk_port.cpp core/host.cpp core/sockets.cpp epc_steps.cpp
               iu_steps.cpp main.cpp programs.cpp steps.cpp)
target_link_libraries(flexgsn-sim PRIVATE sim app dpdk_runtime CLI11::CLI11)
