# The fastglz program, which is left at the top of the build folder.

file(GLOB_RECURSE table_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/cli/tables/*.cpp)
add_library(fastglz_tables STATIC ${table_sources})
find_package(ZLIB REQUIRED)
target_link_libraries(fastglz_tables PUBLIC fastglz_internal ZLIB::ZLIB)
fastglz_one_unit(fastglz_tables -O2)

file(GLOB_RECURSE program_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/cli/*.cpp)
list(REMOVE_ITEM program_sources ${table_sources})
add_executable(fastglz_program ${program_sources})
set_target_properties(fastglz_program PROPERTIES
  OUTPUT_NAME fastglz
  RUNTIME_OUTPUT_DIRECTORY $<1:${PROJECT_BINARY_DIR}>)
target_link_libraries(fastglz_program PRIVATE fastglz_tables)
fastglz_one_unit(fastglz_program -O1)

# For `./dev bench gpu-counts`, which builds it.
if(FASTGLZ_CUDA_MODE STREQUAL "EMULATED" AND PROJECT_IS_TOP_LEVEL)
  file(GLOB counting_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/bench/gpu/*.cpp)
  add_executable(bench_gpu EXCLUDE_FROM_ALL ${counting_sources} $<TARGET_OBJECTS:fastglz_program>)
  target_include_directories(bench_gpu BEFORE PRIVATE bench/gpu/include)
  target_compile_options(bench_gpu PRIVATE -O2 -fopenmp-simd -march=native -fno-math-errno)
  target_link_libraries(bench_gpu PRIVATE fastglz_tables fastglz_cuda_runtime)
endif()
