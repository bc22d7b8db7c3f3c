# Language level, warnings, sanitizers, and the tools that keep builds quick.

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
# The layers go into the shared library, which exports only what include/furrow marks.
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
  endif()
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -g1")
  set(CMAKE_CXX_FLAGS_SANITIZE "-O0 -g1 -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS")

  # Programs do not say where they were built, and checkouts share the compiler's cache.
  add_compile_options(-ffile-prefix-map=${PROJECT_SOURCE_DIR}/=)

  find_program(FURROW_CCACHE ccache)
  if(FURROW_CCACHE)
    set(CMAKE_CXX_COMPILER_LAUNCHER ${FURROW_CCACHE})
  endif()
  find_program(FURROW_MOLD mold)
  if(FURROW_MOLD)
    add_link_options(-fuse-ld=mold)
  endif()
endif()

# Designated initialisers leave fields at their defaults on purpose.
add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-sign-conversion
                    -Wno-missing-field-initializers)
if(FURROW_WARNINGS_AS_ERRORS)
  add_compile_options(-Werror)
endif()
if(CMAKE_CXX_COMPILER_ID MATCHES "Clang")
  add_compile_options(-Wthread-safety)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  add_compile_options(-Wno-restrict) # GCC bug 105329: false alarms inside std::string
endif()

if(FURROW_SANITIZERS)
  add_compile_options(-fsanitize=${FURROW_SANITIZERS} -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${FURROW_SANITIZERS})
endif()

# A source spends much of its compile time on the library headers. Precompiling them defeats
# ccache, so it is left to builds that mostly start from nothing.
function(furrow_precompile target)
  if(NOT FURROW_PRECOMPILE)
    return()
  endif()
  set(headers <algorithm> <atomic> <chrono> <filesystem> <functional> <map> <memory> <mutex>
              <optional> <set> <span> <string> <thread> <vector> ${ARGN})
  if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    target_precompile_headers(${target} PRIVATE ${headers})
    return()
  endif()
  # GCC lets targets share one, and reads the headers themselves where the flags differ too much.
  # It will not mix a library's -fPIC with a program's -fPIE, so each kind has its own.
  get_target_property(type ${target} TYPE)
  string(REGEX REPLACE ".*_" "" kind ${type})
  string(MAKE_C_IDENTIFIER "furrow_headers_${kind}${ARGN}" shared)
  if(NOT TARGET ${shared})
    file(CONFIGURE OUTPUT ${shared}.cpp CONTENT "")
    add_library(${shared} OBJECT ${CMAKE_CURRENT_BINARY_DIR}/${shared}.cpp)
    foreach(property COMPILE_DEFINITIONS COMPILE_OPTIONS INCLUDE_DIRECTORIES)
      set_property(TARGET ${shared} PROPERTY ${property} $<TARGET_PROPERTY:${target},${property}>)
    endforeach()
    if(kind STREQUAL "EXECUTABLE")
      set_property(TARGET ${shared} PROPERTY POSITION_INDEPENDENT_CODE OFF)
      target_compile_options(${shared} PRIVATE -fPIE)
    endif()
    target_precompile_headers(${shared} PRIVATE ${headers})
  else()
    # The headers serve only a target that has the macros with which they were compiled.
    target_compile_definitions(${target} PRIVATE $<TARGET_PROPERTY:${shared},COMPILE_DEFINITIONS>)
  endif()
  target_precompile_headers(${target} REUSE_FROM ${shared})
  target_compile_options(${target} PRIVATE -Wno-error=invalid-pch)
endfunction()

# Compiles the sources of `target` in groups whose local names do not clash.
function(furrow_merge_target target)
  get_target_property(folder ${target} SOURCE_DIR)
  get_target_property(sources ${target} SOURCES)
  list(FILTER sources INCLUDE REGEX "\\.cpp$")
  list(FILTER sources EXCLUDE REGEX "\\$<")
  set(paths "")
  foreach(source IN LISTS sources)
    cmake_path(ABSOLUTE_PATH source BASE_DIRECTORY ${folder} NORMALIZE)
    if(EXISTS ${source})
      list(APPEND paths ${source})
    endif()
  endforeach()
  execute_process(COMMAND ${PROJECT_SOURCE_DIR}/scripts/merged.py groups ${paths}
                  OUTPUT_VARIABLE groups OUTPUT_STRIP_TRAILING_WHITESPACE
                  COMMAND_ERROR_IS_FATAL ANY)
  string(REPLACE "\n" ";" groups "${groups}")
  set(count 0)
  foreach(group IN LISTS groups)
    math(EXPR count "${count} + 1")
    string(REPLACE "|" ";" group "${group}")
    set_source_files_properties(${group} TARGET_DIRECTORY ${target}
                                PROPERTIES UNITY_GROUP ${target}_${count})
  endforeach()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  # One source's variable may have the name of another's constant.
  # And GCC takes a merged source for a header, whose classes should have no local types.
  target_compile_options(${target} PRIVATE -Wno-shadow
                         $<$<COMPILE_LANG_AND_ID:CXX,GNU>:-Wno-subobject-linkage>)
endfunction()

function(furrow_merge_folder folder)
  get_directory_property(targets DIRECTORY ${folder} BUILDSYSTEM_TARGETS)
  foreach(target IN LISTS targets)
    get_target_property(type ${target} TYPE)
    if(NOT type MATCHES "INTERFACE_LIBRARY|UTILITY")
      furrow_merge_target(${target})
    endif()
  endforeach()
  get_directory_property(folders DIRECTORY ${folder} SUBDIRECTORIES)
  foreach(inner IN LISTS folders)
    furrow_merge_folder(${inner})
  endforeach()
endfunction()

option(FURROW_MERGE "Compile several sources at a time; needs Python" OFF)
if(FURROW_MERGE)
  cmake_language(DEFER CALL furrow_merge_folder ${PROJECT_SOURCE_DIR})
endif()
