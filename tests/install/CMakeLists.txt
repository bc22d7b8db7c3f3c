set(environment FURROW_BUILD=${PROJECT_BINARY_DIR} FURROW_VERSION=${PROJECT_VERSION}
                CXX=${CMAKE_CXX_COMPILER})

foreach(name symbols prefix manual completion deb fetch)
  add_test(NAME install.${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/${name}.sh)
  set_tests_properties(install.${name} PROPERTIES TIMEOUT 300 SKIP_RETURN_CODE 77
                       ENVIRONMENT "${environment}")
endforeach()

# It compiles the library, which takes longer than any other test, so it starts first.
set_tests_properties(install.fetch PROPERTIES COST 1000 TIMEOUT 900)
