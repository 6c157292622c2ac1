# Chooses BLAS: OpenBLAS, unless BLA_VENDOR names another. It is loaded on first use, so it must be
# one shared library with the C interface. LAPACKE comes from it too, or else from liblapacke.

fastglz_require(LAPACKE liblapacke-dev lapacke.h liblapacke.so)
if(NOT BLA_VENDOR AND DEFINED ENV{BLA_VENDOR})
  set(BLA_VENDOR $ENV{BLA_VENDOR})
endif()
if(NOT BLA_VENDOR OR BLA_VENDOR MATCHES "^(All|OpenBLAS)$")
  fastglz_require(BLAS libopenblas-dev cblas.h libopenblas.so)
else()
  fastglz_require(BLAS libblas-dev cblas.h "")
  set(BLA_STATIC OFF)
  set(BLA_SIZEOF_INTEGER 4)
  find_package(BLAS REQUIRED)
  list(FILTER BLAS_LIBRARIES INCLUDE REGEX "^/.*\\.so")
  list(FILTER BLAS_LIBRARIES EXCLUDE REGEX "/lib(m|dl|pthread)\\.so")
  list(LENGTH BLAS_LIBRARIES count)
  if(NOT count EQUAL 1)
    message(FATAL_ERROR "BLA_VENDOR=${BLA_VENDOR} gives '${BLAS_LIBRARIES}', but fastglz needs one "
                        "shared library. For MKL, choose Intel10_64_dyn.")
  endif()
  set(FASTGLZ_BLAS_LIBRARY ${BLAS_LIBRARIES})
endif()
set(FASTGLZ_DEPENDENCY_LIBRARIES "")  # Neither is linked.

# The file under the name that it has at run time, when the development link may be gone.
function(fastglz_runtime_file library result)
  execute_process(COMMAND ${CMAKE_COMMAND} -E env LC_ALL=C ${CMAKE_READELF} -d ${library}
    OUTPUT_VARIABLE section ERROR_QUIET)
  if(section MATCHES "soname: \\[([^]]+)\\]")
    cmake_path(REPLACE_FILENAME library ${CMAKE_MATCH_1})
  endif()
  set(${result} ${library} PARENT_SCOPE)
endfunction()

foreach(name BLAS LAPACKE)
  fastglz_runtime_file("${FASTGLZ_${name}_LIBRARY}" file)
  set_property(SOURCE src/base/blas.cpp APPEND PROPERTY
    COMPILE_DEFINITIONS FASTGLZ_${name}_FILE="${file}")
endforeach()
message(STATUS "fastglz BLAS: ${FASTGLZ_BLAS_LIBRARY}")
