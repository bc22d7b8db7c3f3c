find_package(benchmark REQUIRED)

add_executable(furrow_benchmarks in_process.cpp)
target_link_libraries(furrow_benchmarks PRIVATE furrow_attach furrow_bench benchmark::benchmark_main)
