flexgsn_layer(app
  certificates.cpp
  check.cpp
  command_table.cpp
  control_protocol.cpp
  credentials.cpp
  ctl.cpp
  drain.cpp
  logging.cpp
  pool_client.cpp
  pool_digest.cpp
  progress.cpp
  remote.cpp
  render.cpp
  shell.cpp
  statistics.cpp
  times.cpp
  # These need the planes, and make a batch of their own.
  commands.cpp
  daemon.cpp
  drain_commands.cpp
  drain_keeper.cpp
  explain.cpp
  gb_commands.cpp
  gb_keeper.cpp
  gb_verdict.cpp
  offload_commands.cpp
  relay_verdict.cpp
  reloader.cpp
  replay.cpp
  sgsn_commands.cpp
  sgsn_host.cpp
  worker_commands.cpp)
target_link_libraries(app
  PUBLIC controlplane drivers config nlohmann_json::nlohmann_json spdlog::spdlog
  PRIVATE PkgConfig::edit)
target_compile_definitions(app PUBLIC FLEXGSN_VERSION="${PROJECT_VERSION}")

add_executable(flexgsn main.cpp)
target_link_libraries(flexgsn PRIVATE app CLI11::CLI11)
