include(${CMAKE_CURRENT_LIST_DIR}/furrow-targets.cmake)
