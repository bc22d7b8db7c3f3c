find_program(FURROW_PYTHON python3 HINTS /usr/bin REQUIRED)

foreach(name calls containment crashtest drive namespaces obstacles process reorder sanitize tools)
  add_test(NAME run.${name} COMMAND ${FURROW_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.py)
  set_tests_properties(run.${name} PROPERTIES TIMEOUT 300
                       ENVIRONMENT FURROW_PROGRAM=$<TARGET_FILE:furrow>)
endforeach()
