# The CUDA backend. FASTGLZ_CUDA_MODE becomes ON, OFF or EMULATED.
#
# The runtime is linked statically, and cuBLAS and cuSOLVER are each loaded on first use, so a build
# with CUDA starts as fast, and in as many places, as a build without.
#
# `fastglz_cuda_sources(target file.cu...)` adds CUDA sources to a target in either kind of build.

string(TOUPPER "${FASTGLZ_CUDA}" FASTGLZ_CUDA_MODE)
if(FASTGLZ_CUDA_MODE STREQUAL "AUTO")
  find_package(CUDAToolkit 12.0 QUIET)
  if(CUDAToolkit_FOUND AND CUDAToolkit_NVCC_EXECUTABLE)
    set(FASTGLZ_CUDA_MODE ON)
  else()
    set(FASTGLZ_CUDA_MODE OFF)
  endif()
elseif(NOT FASTGLZ_CUDA_MODE MATCHES "^(ON|OFF|EMULATED)$")
  message(FATAL_ERROR "FASTGLZ_CUDA is '${FASTGLZ_CUDA}'; choose from AUTO, ON, OFF, EMULATED")
endif()
message(STATUS "fastglz CUDA backend: ${FASTGLZ_CUDA_MODE}")
if(FASTGLZ_CUDA_MODE STREQUAL "OFF")
  return()
endif()

find_package(CUDAToolkit 12.0 REQUIRED)
add_library(fastglz_cuda_runtime INTERFACE)
set(quick_cuda false)

if(FASTGLZ_CUDA_MODE STREQUAL "EMULATED")
  # A shared library, so that the backend loads it as it would load cuBLAS and cuSOLVER.
  file(GLOB emulation_sources CONFIGURE_DEPENDS tests/emulation/*.cpp)
  add_library(fastglz_emulation SHARED ${emulation_sources})
  fastglz_one_unit(fastglz_emulation)
  add_library(fastglz_emulation_headers INTERFACE)
  target_include_directories(fastglz_emulation_headers INTERFACE tests/emulation/include)
  target_include_directories(fastglz_emulation_headers SYSTEM INTERFACE ${CUDAToolkit_INCLUDE_DIRS})
  target_include_directories(fastglz_emulation PRIVATE
    ${PROJECT_SOURCE_DIR} ${FASTGLZ_DEPENDENCY_INCLUDES})
  # Fibres return on stacks that a hardware shadow stack does not know.
  if(CMAKE_SYSTEM_PROCESSOR STREQUAL "x86_64")
    target_compile_options(fastglz_emulation PRIVATE -fcf-protection=none)
  endif()
  target_link_libraries(fastglz_emulation PRIVATE
    fastglz_emulation_headers ${FASTGLZ_LAPACKE_LIBRARY} ${FASTGLZ_BLAS_LIBRARY}
    ${FASTGLZ_DEPENDENCY_LIBRARIES} ${CMAKE_DL_LIBS})
  # The race detector sees every access of a CUDA source. No function of one may be shared with an
  # unwatched source, and no barrier may be copied or merged, as its address is its identity.
  # -fno-weak warns of every inline constant, so warnings are left to nvcc and clang-tidy.
  if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "GNU" OR CMAKE_CXX_COMPILER_VERSION VERSION_LESS 12)
    message(FATAL_ERROR "The emulation's race detector needs g++ 12 or newer")
  endif()
  set(FASTGLZ_EMULATED_OPTIONS -fsanitize=thread,alignment -O1 -fno-weak
    -D__GXX_TYPEINFO_EQUALITY_INLINE=1 -fno-thread-jumps -fno-plt -w CACHE INTERNAL "")
  target_compile_options(fastglz_emulation PRIVATE -fvisibility-inlines-hidden)
  target_link_libraries(fastglz_cuda_runtime INTERFACE fastglz_emulation_headers fastglz_emulation)
  target_link_libraries(fastglz_static PRIVATE $<BUILD_INTERFACE:fastglz_emulation>)
  # A name for each, so that either can be missing.
  foreach(name cublas cusolver)
    set(${name}_library libfastglz_emulated_${name}.so)
    file(CREATE_LINK libfastglz_emulation.so ${PROJECT_BINARY_DIR}/${${name}_library} SYMBOLIC)
  endforeach()
  set(code_text "emulated")
  set(compiler_text "g++ ${CMAKE_CXX_COMPILER_VERSION}")
else()
  if(NOT CMAKE_CUDA_COMPILER AND NOT DEFINED ENV{CUDACXX})
    set(CMAKE_CUDA_COMPILER ${CUDAToolkit_NVCC_EXECUTABLE})
  endif()
  # By default one PTX is compiled, kept, and assembled for each generation of GPU. That takes a
  # fraction of the time of a full compilation for each.
  if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
    set(CMAKE_CUDA_ARCHITECTURES OFF)
    set(FASTGLZ_CUDA_CODE compute_75,sm_75,sm_80,sm_90)
    if(CUDAToolkit_VERSION VERSION_GREATER_EQUAL 12.8)
      string(APPEND FASTGLZ_CUDA_CODE ,sm_100,sm_120)
    endif()
    # For a build that only has to show that the kernels compile. The whole takes minutes more. It
    # keeps no PTX, which a driver would spend over a minute turning into slow code.
    if("$ENV{FASTGLZ_QUICK_CUDA}")
      set(quick_cuda true)
      set(FASTGLZ_CUDA_CODE sm_80)
      if(CUDAToolkit_VERSION VERSION_GREATER_EQUAL 12.9)
        set_source_files_properties(kernels/cuda/steps.cu kernels/cuda/batches.cu PROPERTIES COMPILE_OPTIONS
          "-Ofc=max;-Xptxas=-w")
      endif()
    endif()
    string(APPEND CMAKE_CUDA_FLAGS " -arch=compute_75 -code=${FASTGLZ_CUDA_CODE}")
  endif()
  enable_language(CUDA)
  # The target was made before CMake read CUDAARCHS.
  set_property(TARGET fastglz_static PROPERTY CUDA_ARCHITECTURES ${CMAKE_CUDA_ARCHITECTURES})
  set(code_text ${FASTGLZ_CUDA_CODE} ${CMAKE_CUDA_ARCHITECTURES})
  list(REMOVE_ITEM code_text OFF)
  list(TRANSFORM code_text REPLACE "^([0-9]+[a-z]?)(-real)?$" "sm_\\1")
  list(JOIN code_text " " code_text)
  string(REPLACE "," " " code_text "${code_text}")
  set(compiler_text "nvcc ${CMAKE_CUDA_COMPILER_VERSION}")
  if(CMAKE_CUDA_COMPILER_VERSION VERSION_GREATER_EQUAL 12.8
      AND CMAKE_CUDA_COMPILER_VERSION VERSION_LESS 13.2.86)
    string(APPEND compiler_text ", which has NVIDIA's fault 6111901 in thread reconvergence")
    if(NOT quick_cuda)
      message(WARNING "This is ${compiler_text}. Use CUDA 13.2 Update 2 or later, or ./dev kit.")
    endif()
  endif()
  # CMake before 3.25.2 knows no flag for C++20 in CUDA.
  set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
  set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
  set(CMAKE_CUDA_STANDARD 20)
  set(CMAKE_CUDA_RUNTIME_LIBRARY None)
  string(APPEND CMAKE_CUDA_FLAGS " --expt-relaxed-constexpr -Xptxas=--warn-on-spills"
                                 " -Xcompiler=-Wall,-Wextra")
  get_target_property(cudart CUDA::cudart_static IMPORTED_LOCATION)
  target_include_directories(fastglz_cuda_runtime SYSTEM INTERFACE ${CUDAToolkit_INCLUDE_DIRS})
  target_link_libraries(fastglz_static PRIVATE ${cudart} rt ${CMAKE_DL_LIBS})
  # cuBLAS follows the Toolkit's major version, and cuSOLVER is one behind.
  math(EXPR cusolver_major "${CUDAToolkit_VERSION_MAJOR} - 1")
  set(cublas_library libcublas.so.${CUDAToolkit_VERSION_MAJOR})
  set(cusolver_library libcusolver.so.${cusolver_major})
endif()

function(fastglz_cuda_sources target)
  target_sources(${target} PRIVATE ${ARGN})
  target_link_libraries(${target} PRIVATE fastglz_cuda_runtime)
  if(FASTGLZ_CUDA_MODE STREQUAL "EMULATED")
    set_source_files_properties(${ARGN} TARGET_DIRECTORY ${target} PROPERTIES
      LANGUAGE CXX COMPILE_OPTIONS "${FASTGLZ_EMULATED_OPTIONS}")
  endif()
endfunction()

# A target of its own, so that no other source is compiled differently in a build with CUDA.
file(GLOB cuda_host_sources CONFIGURE_DEPENDS kernels/cuda/*.cpp)
file(GLOB cuda_device_sources CONFIGURE_DEPENDS kernels/cuda/*.cu)
add_library(fastglz_cuda OBJECT ${cuda_host_sources})
fastglz_cuda_sources(fastglz_cuda ${cuda_device_sources})
target_include_directories(fastglz_cuda PRIVATE
  ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
set_source_files_properties(kernels/cuda/libraries.cpp PROPERTIES COMPILE_DEFINITIONS
  "FASTGLZ_CUBLAS_LIBRARY=\"${cublas_library}\";FASTGLZ_CUSOLVER_LIBRARY=\"${cusolver_library}\";FASTGLZ_CUDA_LIBRARY_DIR=\"${CUDAToolkit_LIBRARY_DIR}\"")
set_property(SOURCE kernels/cuda/facts.cpp PROPERTY COMPILE_DEFINITIONS
  "FASTGLZ_CUDA_CODE=\"${code_text}\"" "FASTGLZ_CUDA_COMPILER=\"${compiler_text}\""
  FASTGLZ_QUICK_CUDA=${quick_cuda})
target_sources(fastglz_static PRIVATE $<TARGET_OBJECTS:fastglz_cuda>)
set_property(SOURCE kernels/host/no_cuda.cpp APPEND PROPERTY COMPILE_DEFINITIONS FASTGLZ_HAS_CUDA)
