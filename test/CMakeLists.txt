# Helpers that the unit tests and the fuzz targets share.
add_library(test_support STATIC support/frames.cpp support/node.cpp)
target_include_directories(test_support PUBLIC .)
target_link_libraries(test_support PUBLIC app)

if(FLEXGSN_TESTS)
  find_package(GTest REQUIRED)
  find_package(rapidcheck REQUIRED)
  add_executable(unit_tests
    unit/capture_test.cpp
    unit/command_table_test.cpp
    unit/config_test.cpp
    unit/control_plane_test.cpp
    unit/fast_path_test.cpp
    unit/gateway_test.cpp
    unit/gb_pool_test.cpp
    unit/gb_selection_test.cpp
    unit/gb_wire_test.cpp
    unit/gs_selection_test.cpp
    unit/gs_wire_test.cpp
    unit/iu_pool_test.cpp
    unit/kasumi_test.cpp
    unit/main.cpp
    unit/offload_test.cpp
    unit/placement_test.cpp
    unit/pool_test.cpp
    unit/ptmsi_engine_test.cpp
    unit/ranap_test.cpp
    unit/relay_model.cpp
    unit/relay_model_test.cpp
    unit/s4_wire_test.cpp
    unit/sgsn_pool_test.cpp
    unit/sgsn_wire_test.cpp
    unit/shedding_test.cpp
    unit/sigtran_test.cpp
    unit/simd_test.cpp
    unit/staros_test.cpp
    unit/store_test.cpp
    unit/tables_test.cpp
    unit/wire_test.cpp)
  target_link_libraries(unit_tests PRIVATE test_support sim GTest::gmock rapidcheck)
  add_test(NAME unit_tests COMMAND unit_tests)
endif()

if(FLEXGSN_FUZZ)
  foreach(name bssap bssgp capture command config gb gn gsup gtp imsis ip llc m3ua
          nas node ns pfcp ranap s4 sccp sgsn sgw spool staros subscribers)
    add_executable(fuzz_${name} fuzz/fuzz_${name}.cpp)
    set_target_properties(fuzz_${name} PROPERTIES UNITY_BUILD OFF)
    target_compile_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    target_link_libraries(fuzz_${name} PRIVATE test_support)
  endforeach()
  target_link_libraries(fuzz_sgsn PRIVATE sim)
endif()
