# A user's project, in C with a folder of C++. The tests copy it out of the checkout.
cmake_minimum_required(VERSION 3.25)
project(consumer LANGUAGES C)

option(WITH_CXX "Enable C++ in cxx/" ON)
set(REPOSITORY "" CACHE STRING "Where to fetch Furrow from, instead of finding it installed")
set(WANTED 0.1 CACHE STRING "The version to find")

if(REPOSITORY)
  include(FetchContent)
  FetchContent_Declare(furrow GIT_REPOSITORY ${REPOSITORY} GIT_TAG main)
  FetchContent_MakeAvailable(furrow)
else()
  find_package(furrow ${WANTED} REQUIRED)
endif()

add_executable(in_c main.c)
target_link_libraries(in_c PRIVATE furrow::furrow)
install(TARGETS in_c)

if(WITH_CXX)
  add_subdirectory(cxx)
endif()
