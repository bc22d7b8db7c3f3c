cmake_minimum_required(VERSION 3.25)
project(furrow VERSION 0.1.0 DESCRIPTION "An NVMe Zoned Namespace SSD in software" LANGUAGES CXX)

option(FURROW_CLI "Build the furrow command" ${PROJECT_IS_TOP_LEVEL})
option(FURROW_INSTALL_RULES "Take part in cmake --install" ${PROJECT_IS_TOP_LEVEL})
option(FURROW_TESTS "Build the tests" OFF)
option(FURROW_BENCHMARKS "Build the benchmarks" OFF)
option(FURROW_FUZZ "Build the libFuzzer targets among the tests; needs clang" OFF)
option(FURROW_WARNINGS_AS_ERRORS "Fail the build on a compiler warning" OFF)
option(FURROW_PRECOMPILE "Precompile the standard headers" OFF)
set(FURROW_SANITIZERS "" CACHE STRING "What to pass to -fsanitize=")

include(cmake/toolchain.cmake)
add_subdirectory(src)

if(FURROW_INSTALL_RULES)
  add_subdirectory(packaging)
endif()

if(FURROW_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(examples)
  if(FURROW_SANITIZERS)
    # The library then needs the C++ half of their runtime, which only the program can bring.
    set_target_properties(append_and_cut PROPERTIES LINKER_LANGUAGE CXX)
  endif()
endif()

if(FURROW_BENCHMARKS)
  add_subdirectory(benchmarks)
endif()
