# This folder also builds alone, against an installed Furrow.
cmake_minimum_required(VERSION 3.25)
project(furrow_examples LANGUAGES C CXX)
if(NOT TARGET furrow::furrow)
  find_package(furrow 0.1 REQUIRED)
endif()
find_package(GTest REQUIRED)
enable_testing()

# Each checks its own results, and exits with 1 if they are wrong.
foreach(source write_ahead_log.cpp parallel_writes.cpp recommendations.cpp fixture_test.cpp
               append_and_cut.c)
  cmake_path(GET source STEM name)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE furrow::furrow)
  add_test(NAME examples.${name} COMMAND ${name})
endforeach()
target_link_libraries(fixture_test PRIVATE GTest::gtest_main)

add_library(kv_store STATIC kv/store.cpp kv/workload.cpp)
target_link_libraries(kv_store PUBLIC furrow::furrow)
add_executable(kv kv/main.cpp)
target_link_libraries(kv PRIVATE kv_store)
add_executable(kv_test kv/store_test.cpp)
target_link_libraries(kv_test PRIVATE kv_store GTest::gtest_main)
add_test(NAME examples.kv_test COMMAND kv_test)
