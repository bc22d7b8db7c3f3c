find_package(Threads REQUIRED)
find_package(fmt REQUIRED)
find_package(tomlplusplus REQUIRED)
# CMake's module for OpenSSL needs pkg-config, which the library does not.
find_library(FURROW_CRYPTO crypto REQUIRED)
find_library(FURROW_ISAL isal REQUIRED)

# One library for each layer, linked to the layers and libraries that it may use. That of
# frontend/tcp is furrow_frontend_tcp.
function(furrow_layer folder)
  string(REPLACE "/" "_" target furrow_${folder})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_library(${target} STATIC ${sources})
  target_include_directories(${target} PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}
                                              ${PROJECT_SOURCE_DIR}/include)
  target_link_libraries(${target} PUBLIC ${ARGN})
  furrow_precompile(${target} <fmt/core.h>)
  if(FURROW_FUZZ AND NOT folder MATCHES "host|attach|bench|check|crashtest|web|run")
    target_compile_options(${target} PRIVATE -O1 -fsanitize=fuzzer-no-link)
  endif()
endfunction()

furrow_layer(base fmt::fmt Threads::Threads ${FURROW_ISAL})
set_source_files_properties(base/version.cpp PROPERTIES
                            COMPILE_DEFINITIONS FURROW_VERSION="${PROJECT_VERSION}")
furrow_layer(nvme furrow_base)
furrow_layer(auth furrow_base PRIVATE ${FURROW_CRYPTO})
furrow_layer(zns furrow_nvme)
furrow_layer(store furrow_base)
furrow_layer(flash furrow_base)
furrow_layer(profile furrow_zns furrow_flash PRIVATE tomlplusplus::tomlplusplus)
include(${PROJECT_SOURCE_DIR}/cmake/embed.cmake)
furrow_embed(profile/builtin.cpp profiles.inc BuiltinProfile STEM
             ${PROJECT_SOURCE_DIR}/profiles/*.toml)
furrow_layer(image furrow_profile furrow_store)
furrow_layer(crash furrow_zns)
furrow_layer(drive furrow_image furrow_crash furrow_auth)
furrow_layer(crashtest furrow_drive)
furrow_layer(tcp furrow_nvme)
furrow_layer(host furrow_tcp furrow_auth)
furrow_layer(attach furrow_host furrow_drive)
furrow_layer(frontend/tcp furrow_drive furrow_tcp)
if(FURROW_CLI OR FURROW_TESTS)
  furrow_layer(bench furrow_host)
  furrow_layer(check furrow_host)
  # Its hundreds of cases take far longer to optimise than to run.
  target_compile_options(furrow_check PRIVATE -Og)
endif()

file(GLOB api_sources CONFIGURE_DEPENDS api/*.cpp)
add_library(libfurrow SHARED ${api_sources})
add_library(furrow::furrow ALIAS libfurrow)
target_link_libraries(libfurrow PRIVATE furrow_attach furrow_frontend_tcp furrow_crashtest)
target_include_directories(libfurrow INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
set_target_properties(libfurrow PROPERTIES OUTPUT_NAME furrow EXPORT_NAME furrow
                      VERSION ${PROJECT_VERSION} SOVERSION 0)
# A project that has not enabled C++ could not be asked for a level of it.
target_compile_features(libfurrow INTERFACE $<$<BOOL:$<CXX_COMPILER_ID>>:cxx_std_20>)
set(version_script ${PROJECT_SOURCE_DIR}/cmake/libfurrow.map)
target_link_options(libfurrow PRIVATE LINKER:--version-script=${version_script})
set_target_properties(libfurrow PROPERTIES LINK_DEPENDS ${version_script})
# Opening an image installs a SIGBUS handler, which dlclose must not leave dangling.
target_link_options(libfurrow PRIVATE LINKER:-z,nodelete)
furrow_precompile(libfurrow <fmt/core.h>)

if(FURROW_CLI)
  find_package(CLI11 REQUIRED)
  find_package(spdlog REQUIRED)
  find_package(nlohmann_json REQUIRED)
  find_package(PkgConfig REQUIRED)
  pkg_check_modules(httplib REQUIRED IMPORTED_TARGET cpp-httplib)
  furrow_layer(web furrow_attach PRIVATE PkgConfig::httplib
               nlohmann_json::nlohmann_json)
  pkg_check_modules(seccomp REQUIRED IMPORTED_TARGET libseccomp)
  furrow_layer(frontend/run furrow_host PkgConfig::seccomp)
  # Its time goes into system calls, and coroutines are slow to optimise.
  target_compile_options(furrow_frontend_run PRIVATE -Og)
  furrow_embed(web/page.cpp page.inc PageFile FILENAME web/page/*)

  file(GLOB_RECURSE cli_sources CONFIGURE_DEPENDS cli/*.cpp)
  add_executable(furrow ${cli_sources})
  target_link_libraries(furrow PRIVATE furrow_web furrow_frontend_tcp furrow_bench furrow_check
                                       furrow_frontend_run furrow_crashtest CLI11::CLI11
                                       spdlog::spdlog nlohmann_json::nlohmann_json)
  furrow_embed(cli/framework/completion.cpp completion.inc ShellScript STEM
               cli/framework/completion/*)
  furrow_precompile(furrow <fmt/core.h>)
  # These only talk to people, and take far longer to optimise than to run.
  target_compile_options(furrow_web PRIVATE -Og)
  target_compile_options(furrow PRIVATE -Og)
  set_target_properties(furrow PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
  # Parsing a command line needs no speed, and optimising CLI11 takes longer than all the rest.
  set_source_files_properties(cli/framework/dispatch.cpp PROPERTIES COMPILE_OPTIONS -O0
                              SKIP_PRECOMPILE_HEADERS ON)
endif()
