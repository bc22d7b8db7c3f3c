enable_language(CXX)
set(CMAKE_CXX_STANDARD 14) # furrow::furrow has to raise it.

add_executable(in_cxx main.cpp)
target_link_libraries(in_cxx PRIVATE furrow::furrow)
