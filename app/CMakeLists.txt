flexgsn_layer(app
  certificates.cpp
  check.cpp
  command_table.cpp
  control_protocol.cpp
  credentials.cpp
  ctl.cpp
  dns_zone.cpp
  doctor.cpp
  drain.cpp
  import_staros.cpp
  logging.cpp
  msc_drain.cpp
  pool_client.cpp
  pool_digest.cpp
  progress.cpp
  ranap_json.cpp
  remote.cpp
  render.cpp
  shell.cpp
  statistics.cpp
  taker_checks.cpp
  times.cpp
  capturer.cpp
  commands.cpp
  daemon.cpp
  drain_commands.cpp
  drain_keeper.cpp
  explain.cpp
  gateway_commands.cpp
  gateway_host.cpp
  gb_commands.cpp
  gb_keeper.cpp
  gb_verdict.cpp
  gs_commands.cpp
  monitor/health.cpp
  monitor/history.cpp
  monitor/metrics.cpp
  monitor/survey.cpp
  monitor/telemetry_commands.cpp
  monitor/web.cpp
  offload_commands.cpp
  relay_verdict.cpp
  reload_guards.cpp
  reloader.cpp
  replay.cpp
  rule_keeper.cpp
  sgsn_commands.cpp
  sgsn_host.cpp
  sigtran_commands.cpp
  store/keeper.cpp
  store/opening.cpp
  worker_commands.cpp)
target_link_libraries(app
  PUBLIC controlplane drivers config nlohmann_json::nlohmann_json spdlog::spdlog
  PRIVATE PkgConfig::edit PkgConfig::prometheus)
target_compile_definitions(app PUBLIC FLEXGSN_VERSION="${PROJECT_VERSION}")

foreach(name index.html status.css status.js)
  set(source ${CMAKE_CURRENT_SOURCE_DIR}/monitor/page/${name})
  file(READ ${source} content)
  file(CONFIGURE OUTPUT page/${name}.inc CONTENT "R\"page(@content@)page\"" @ONLY)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${source})
endforeach()
target_include_directories(app PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/page)

add_executable(flexgsn main.cpp)
target_link_libraries(flexgsn PRIVATE app CLI11::CLI11)
