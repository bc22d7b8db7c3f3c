find_package(Threads REQUIRED)
find_package(fmt REQUIRED)
find_package(spdlog REQUIRED)
find_package(tomlplusplus REQUIRED)
find_library(FURROW_ISAL isal REQUIRED)

# One library for each folder, linked to the layers and libraries that it may use.
function(furrow_layer name)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.cpp)
  if(NOT sources)
    return()
  endif()
  add_library(furrow_${name} STATIC ${sources})
  target_include_directories(furrow_${name} PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
  target_link_libraries(furrow_${name} PUBLIC ${ARGN})
endfunction()

furrow_layer(base fmt::fmt Threads::Threads ${FURROW_ISAL})
set_source_files_properties(base/version.cpp PROPERTIES
                            COMPILE_DEFINITIONS FURROW_VERSION="${PROJECT_VERSION}")
furrow_layer(nvme furrow_base)
furrow_layer(zns furrow_nvme)
furrow_layer(store furrow_base)
furrow_layer(drive furrow_zns furrow_store PRIVATE tomlplusplus::tomlplusplus)
furrow_layer(tcp furrow_nvme)
furrow_layer(server furrow_drive furrow_tcp PRIVATE spdlog::spdlog)
furrow_layer(host furrow_drive furrow_tcp)

if(FURROW_CLI)
  find_package(CLI11 REQUIRED)
  find_package(nlohmann_json REQUIRED)
  file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.cpp)
  add_executable(furrow ${cli_sources})
  target_link_libraries(furrow PRIVATE furrow_server furrow_host CLI11::CLI11
                                       nlohmann_json::nlohmann_json)
  set_target_properties(furrow PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  # Parsing a command line needs no speed, and optimising CLI11 takes longer than all the rest.
  set_source_files_properties(cli/dispatch.cpp PROPERTIES COMPILE_OPTIONS -O0)
endif()
