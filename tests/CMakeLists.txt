find_package(GTest REQUIRED)
find_package(rapidcheck REQUIRED)
include(GoogleTest)

# Tests wait on the compiler far longer than on the processor.
add_compile_options(-O0)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.cpp)
add_library(furrow_test_support INTERFACE)
target_include_directories(furrow_test_support INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(furrow_test_support INTERFACE GTest::gmock GTest::gtest_main)
add_library(furrow_test_fixtures STATIC ${support_sources})
target_include_directories(furrow_test_fixtures PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(furrow_test_fixtures PUBLIC furrow_attach GTest::gmock)

# One program for each folder, made of every source in it.
function(furrow_tests folder)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_executable(${folder}_tests ${sources})
  furrow_precompile(${folder}_tests <gmock/gmock.h>)
  target_link_libraries(${folder}_tests PRIVATE furrow_test_support ${ARGN})
  gtest_discover_tests(${folder}_tests TEST_PREFIX ${folder}. DISCOVERY_MODE PRE_TEST
                       NO_PRETTY_VALUES DISCOVERY_TIMEOUT 60 PROPERTIES TIMEOUT 300)
endfunction()

furrow_tests(base furrow_base)

furrow_tests(nvme furrow_nvme)

furrow_tests(store furrow_store)

furrow_tests(profile furrow_profile)

furrow_tests(tcp furrow_tcp)

furrow_tests(drive furrow_test_fixtures)
add_test(NAME docs.conformance COMMAND ${PROJECT_SOURCE_DIR}/scripts/check-conformance)
add_test(NAME docs.links COMMAND ${PROJECT_SOURCE_DIR}/scripts/check-links)
add_test(NAME docs.planted_links COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/docs/planted-links)
add_test(NAME lint.planted_layers COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/lint/planted-layers)
add_test(NAME docs.planted_examples COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/docs/planted-examples)

furrow_tests(timing furrow_bench furrow_test_fixtures)
target_compile_definitions(timing_tests PRIVATE
  FURROW_MEASUREMENTS="${PROJECT_SOURCE_DIR}/profiles/measured")

furrow_tests(model furrow_drive rapidcheck)

furrow_tests(compatibility furrow_attach)
target_compile_definitions(compatibility_tests PRIVATE
  FURROW_ARCHIVES="${CMAKE_CURRENT_SOURCE_DIR}/compatibility")

furrow_tests(server furrow_frontend_tcp)

add_subdirectory(fuzz)

furrow_tests(host furrow_frontend_tcp furrow_bench furrow_test_fixtures)

furrow_tests(crashtest furrow::furrow)

furrow_tests(api furrow::furrow)
target_compile_definitions(api_tests PRIVATE FURROW_VERSION="${PROJECT_VERSION}")
add_test(NAME api.headers COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/api/check-headers ${CMAKE_CXX_COMPILER})

if(FURROW_CLI)
  find_package(nlohmann_json REQUIRED)
  furrow_tests(cli furrow_attach nlohmann_json::nlohmann_json)
  add_dependencies(cli_tests furrow)
  target_compile_definitions(cli_tests PRIVATE FURROW_PROGRAM="$<TARGET_FILE:furrow>")

  furrow_tests(durability furrow_test_fixtures nlohmann_json::nlohmann_json)
  add_dependencies(durability_tests furrow)
  target_compile_definitions(durability_tests PRIVATE FURROW_PROGRAM="$<TARGET_FILE:furrow>")

  furrow_tests(web furrow_web)
  add_subdirectory(web)
  add_subdirectory(run)
  add_subdirectory(auth)

  file(GLOB pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/*.md ${PROJECT_SOURCE_DIR}/docs/*.md)
  add_test(NAME docs.examples
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/docs/run-examples $<TARGET_FILE:furrow> ${pages})
  add_test(NAME examples.kv_commands
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/docs/run-examples $<TARGET_FILE:furrow>
                   ${PROJECT_SOURCE_DIR}/examples/kv/README.md)
  set_tests_properties(examples.kv_commands PROPERTIES
                       ENVIRONMENT_MODIFICATION PATH=path_list_prepend:$<TARGET_FILE_DIR:kv>)
endif()

furrow_tests(check furrow_check furrow_test_fixtures)
target_compile_definitions(check_tests PRIVATE
  FURROW_TRANSCRIPT="${CMAKE_CURRENT_SOURCE_DIR}/check/transcript.txt")

# A sanitized library would need its users to be sanitized too.
if(FURROW_CLI AND FURROW_INSTALL_RULES AND NOT FURROW_SANITIZERS)
  add_subdirectory(install)
endif()
