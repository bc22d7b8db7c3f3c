find_package(benchmark REQUIRED)

add_executable(furrow_benchmarks in_process.cpp crash_states.cpp)
target_link_libraries(furrow_benchmarks PRIVATE furrow_attach furrow_bench furrow::furrow
                                                benchmark::benchmark_main)

# In C, as the small program that a check would be.
enable_language(C)
add_executable(crash_log crash_log.c)

# For scripts/compare-spdk.
add_executable(tcp_exchange tcp_exchange.cpp)
target_link_libraries(tcp_exchange PRIVATE furrow_base)
add_executable(core_latency core_latency.cpp)
target_link_libraries(core_latency PRIVATE furrow_base)
