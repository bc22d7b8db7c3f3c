# The system's Python comes first, since it is the one that has the system's Selenium.
find_program(FURROW_PYTHON python3 HINTS /usr/bin REQUIRED)

function(furrow_web_test name)
  add_test(NAME web.${name} COMMAND ${FURROW_PYTHON} -B ${CMAKE_CURRENT_SOURCE_DIR}/${name}_test.py)
  set_tests_properties(web.${name} PROPERTIES TIMEOUT 300
                       ENVIRONMENT FURROW_PROGRAM=$<TARGET_FILE:furrow>)
endfunction()

furrow_web_test(http)
# The page reaches no C++ that the test above does not.
if(NOT FURROW_SANITIZERS)
  furrow_web_test(page)
endif()
