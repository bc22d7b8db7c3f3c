find_program(FURROW_PYTHON python3 HINTS /usr/bin REQUIRED)

foreach(name client secrets server)
  add_test(NAME auth.${name} COMMAND ${FURROW_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.py)
  set_tests_properties(auth.${name} PROPERTIES TIMEOUT 300
                       ENVIRONMENT FURROW_PROGRAM=$<TARGET_FILE:furrow>)
endforeach()
