# Language level, warnings, sanitizers, and the tools that keep builds quick.

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
  endif()
  set(CMAKE_CXX_FLAGS_RELEASE "-O2 -g1")
  set(CMAKE_CXX_FLAGS_SANITIZE "-O0 -g1 -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS")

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
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  add_compile_options(-Wno-restrict) # GCC bug 105329: false alarms inside std::string
endif()

if(FURROW_SANITIZERS)
  add_compile_options(-fsanitize=${FURROW_SANITIZERS} -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${FURROW_SANITIZERS})
endif()

# A source spends much of its compile time on the library headers. Precompiling them defeats ccache,
# so it is left to builds that mostly start from nothing.
function(furrow_precompile target)
  if(FURROW_PRECOMPILE)
    target_precompile_headers(${target} PRIVATE <algorithm> <atomic> <chrono> <filesystem>
                              <functional> <map> <memory> <mutex> <optional> <set> <span> <string>
                              <thread> <vector> ${ARGN})
  endif()
endfunction()
