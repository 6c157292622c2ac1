cmake_minimum_required(VERSION 3.22)
project(fastglz VERSION 0.2.0 LANGUAGES CXX)

set(FASTGLZ_CUDA AUTO CACHE STRING "The CUDA backend: AUTO, ON, OFF or EMULATED")
option(FASTGLZ_BUILD_PROGRAM "Build the fastglz program" ${PROJECT_IS_TOP_LEVEL})
option(FASTGLZ_BUILD_PYTHON "Build the Python package" OFF)
option(FASTGLZ_STABLE_ABI "Build it for any Python from 3.11; it then needs nanobind-backend" OFF)
option(FASTGLZ_BUILD_TESTS "Build the tests" OFF)
option(FASTGLZ_BUILD_BENCHMARKS "Build the kernel benchmarks" OFF)
option(FASTGLZ_INSTALL "Install the library as a CMake package" ${PROJECT_IS_TOP_LEVEL})
option(FASTGLZ_UNITY "Compile each folder as one unit, which is quicker" ON)
option(FASTGLZ_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_UNITY_BUILD OFF)  # Only for the targets that ask.
add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-Wall;-Wextra;-fno-semantic-interposition>")
add_compile_options($<$<CONFIG:>:-O3>)  # Under a parent that has no build type.
if(FASTGLZ_SANITIZE)
  # The checks that are left out take a quarter of the build. A bad pointer faults when it is used.
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all
    -fno-sanitize=null,alignment,pointer-overflow,vptr,object-size)
  add_link_options(-fsanitize=address,undefined)
endif()

include(cmake/Dependencies.cmake)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} kernels/*.cpp)
list(FILTER sources EXCLUDE REGEX "^kernels/cuda/")
add_library(fastglz_static STATIC ${sources})
target_compile_features(fastglz_static PUBLIC cxx_std_20)
target_include_directories(fastglz_static
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:include>
  PRIVATE ${PROJECT_SOURCE_DIR} ${FASTGLZ_DEPENDENCY_INCLUDES})
target_link_libraries(fastglz_static PRIVATE ${FASTGLZ_DEPENDENCY_LIBRARIES})
set_source_files_properties(src/schema/version.cpp PROPERTIES
  COMPILE_DEFINITIONS FASTGLZ_VERSION="${PROJECT_VERSION}")
file(GLOB_RECURSE cpu_kernels kernels/cpu/*.cpp)
set_source_files_properties(${cpu_kernels} PROPERTIES
  COMPILE_OPTIONS "-fopenmp-simd;-fno-math-errno;-fno-trapping-math;-ffp-contract=fast"
  # The kernels need fixed-width vectors, and each further target lengthens the build.
  COMPILE_DEFINITIONS "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_RVV)")
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # These passes take most of the time on a flattened step, and do not make it faster.
  set_property(SOURCE ${cpu_kernels} APPEND PROPERTY COMPILE_OPTIONS -fno-gcse -fno-gcse-after-reload
    -fno-split-loops -fno-split-paths -fno-version-loops-for-strides -fno-tree-partial-pre
    -fno-loop-interchange -fno-predictive-commoning -fno-loop-unroll-and-jam -fno-ipa-cp-clone)
endif()
if(FASTGLZ_SANITIZE)
  # Only the machine's widest target, whose loads reach furthest.
  set_property(SOURCE ${cpu_kernels} APPEND PROPERTY COMPILE_OPTIONS -march=native)
  set_property(SOURCE ${cpu_kernels} APPEND PROPERTY COMPILE_DEFINITIONS HWY_COMPILE_ONLY_STATIC)
endif()

# Compiles a target's sources as one unit, as most of a file's time goes on the standard headers.
# A second argument replaces the optimisation of a release build.
function(fastglz_one_unit target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${FASTGLZ_UNITY} UNITY_BUILD_BATCH_SIZE 0)
  if(ARGN AND NOT FASTGLZ_SANITIZE)
    target_compile_options(${target} PRIVATE $<$<OR:$<CONFIG:Release>,$<CONFIG:>>:${ARGN}>)
  endif()
endfunction()

# Each folder of src/ is a part of the library, but for the program's.
file(GLOB folders CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}/src src/*)
foreach(name ${folders})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/${name}/*.cpp)
  if(name STREQUAL "cli" OR NOT sources)
    continue()
  endif()
  add_library(fastglz_${name} OBJECT ${sources})
  target_include_directories(fastglz_${name} PRIVATE
    ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR} ${FASTGLZ_DEPENDENCY_INCLUDES})
  if(name MATCHES "^(matrix|labels|series)$")
    fastglz_one_unit(fastglz_${name} -O3)
  elseif(name MATCHES "^(c|schema|report|inference|route)$")
    fastglz_one_unit(fastglz_${name} -O1)
  else()
    fastglz_one_unit(fastglz_${name} -O2)
  endif()
  target_compile_options(fastglz_${name} PRIVATE -fopenmp-simd -fno-trapping-math)
  target_sources(fastglz_static PRIVATE $<TARGET_OBJECTS:fastglz_${name}>)
endforeach()
set_source_files_properties(src/store/npy.cpp PROPERTIES
  COMPILE_OPTIONS $<$<AND:$<CONFIG:Release>,$<NOT:$<BOOL:${FASTGLZ_SANITIZE}>>>:-O3>)

# The program, the tests and the Python module also see the private headers.
add_library(fastglz_internal INTERFACE)
target_include_directories(fastglz_internal INTERFACE
  ${PROJECT_SOURCE_DIR} ${FASTGLZ_DEPENDENCY_INCLUDES})
target_compile_options(fastglz_internal INTERFACE $<$<COMPILE_LANGUAGE:CXX>:-fopenmp-simd>)
target_link_libraries(fastglz_internal INTERFACE fastglz_static ${FASTGLZ_DEPENDENCY_LIBRARIES})

include(cmake/Cuda.cmake)
include(cmake/Library.cmake)
if(FASTGLZ_BUILD_PROGRAM)
  include(cmake/Program.cmake)
endif()
if(FASTGLZ_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(FASTGLZ_BUILD_BENCHMARKS)
  include(cmake/Benchmarks.cmake)
endif()
if(SKBUILD OR FASTGLZ_BUILD_PYTHON)
  include(cmake/Python.cmake)
endif()
if(FASTGLZ_INSTALL AND NOT SKBUILD)
  include(cmake/Install.cmake)
endif()
