if(FURROW_FUZZ)
  add_compile_options(-O1)
endif()

add_library(furrow_fuzz_rig OBJECT entry.cpp rig.cpp scripts.cpp ../server/raw_host.cpp)
target_include_directories(furrow_fuzz_rig PUBLIC ..)
target_link_libraries(furrow_fuzz_rig PUBLIC furrow_frontend_tcp)

add_custom_target(fuzzers)
foreach(name pdus commands images authentication)
  # Without libFuzzer they are still compiled, so that every build and the linter see them.
  add_library(fuzz_${name}_target OBJECT ${name}.cpp)
  target_link_libraries(fuzz_${name}_target PUBLIC furrow_fuzz_rig)
  if(FURROW_FUZZ)
    add_executable(fuzz_${name})
    target_link_libraries(fuzz_${name} PRIVATE fuzz_${name}_target furrow_fuzz_rig)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
    add_dependencies(fuzzers fuzz_${name})
    # New inputs join the seeds, so each run starts from an empty folder.
    add_test(NAME fuzz.${name}
             COMMAND sh -c "rm -rf $0 && exec \"$@\" --seeds=$0 $0" quick-${name}
                     $<TARGET_FILE:fuzz_${name}> -seed=1 -runs=500 -timeout=60 -print_funcs=0)
  endif()
endforeach()
