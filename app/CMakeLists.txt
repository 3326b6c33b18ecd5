flexgsn_layer(app
  cli/certificates.cpp
  cli/check.cpp
  cli/ctl.cpp
  cli/dns_zone.cpp
  cli/doctor.cpp
  cli/drain/drain.cpp
  cli/drain/msc_drain.cpp
  cli/drain/pool_client.cpp
  cli/drain/progress.cpp
  cli/drain/taker_checks.cpp
  cli/explain/explain.cpp
  cli/explain/gb_verdict.cpp
  cli/explain/ranap_json.cpp
  cli/explain/relay_verdict.cpp
  cli/explain/replay.cpp
  cli/import_staros.cpp
  cli/shell.cpp
  command/command_table.cpp
  command/control_protocol.cpp
  command/credentials.cpp
  command/pool_digest.cpp
  command/remote.cpp
  command/render.cpp
  command/statistics.cpp
  command/times.cpp
  daemon/capturer.cpp
  daemon/commands.cpp
  daemon/daemon.cpp
  daemon/logging.cpp
  daemon/reload_guards.cpp
  daemon/reloader.cpp
  daemon/worker_commands.cpp
  monitor/health.cpp
  monitor/history.cpp
  monitor/metrics.cpp
  monitor/survey.cpp
  monitor/telemetry_commands.cpp
  monitor/web.cpp
  roles/gb/gb_commands.cpp
  roles/gb/gb_keeper.cpp
  roles/sgsn/drain_commands.cpp
  roles/sgsn/drain_keeper.cpp
  roles/sgsn/gs_commands.cpp
  roles/sgsn/offload_commands.cpp
  roles/sgsn/rule_keeper.cpp
  roles/sgsn/sgsn_commands.cpp
  roles/sgsn/sgsn_host.cpp
  roles/sgw/gateway_commands.cpp
  roles/sgw/gateway_host.cpp
  roles/sigtran/sigtran_commands.cpp
  store/keeper.cpp
  store/opening.cpp)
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
