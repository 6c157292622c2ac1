# Finds the system libraries, and names the Debian package of any that is missing.

set(missing_packages "")
set(FASTGLZ_DEPENDENCY_INCLUDES "")

macro(fastglz_require name package header library)
  find_path(FASTGLZ_${name}_INCLUDE ${header} PATH_SUFFIXES openblas)
  if(FASTGLZ_${name}_INCLUDE)
    list(APPEND FASTGLZ_DEPENDENCY_INCLUDES ${FASTGLZ_${name}_INCLUDE})
  else()
    list(APPEND missing_packages ${package})
  endif()
  if(NOT "${library}" STREQUAL "")
    find_library(FASTGLZ_${name}_LIBRARY ${library})
    if(FASTGLZ_${name}_LIBRARY)
      list(APPEND FASTGLZ_DEPENDENCY_LIBRARIES ${FASTGLZ_${name}_LIBRARY})
    else()
      list(APPEND missing_packages ${package})
    endif()
  endif()
endmacro()

include(cmake/Blas.cmake)
fastglz_require(HIGHWAY libhwy-dev hwy/highway.h hwy)
fastglz_require(UTF8PROC libutf8proc-dev utf8proc.h utf8proc)
fastglz_require(XXHASH libxxhash-dev xxhash.h "")
fastglz_require(JSON nlohmann-json3-dev nlohmann/json.hpp "")
if(FASTGLZ_BUILD_PROGRAM)
  fastglz_require(CLI11 libcli11-dev CLI/CLI.hpp "")
  fastglz_require(ZLIB zlib1g-dev zlib.h "")
endif()

if(missing_packages)
  list(REMOVE_DUPLICATES missing_packages)
  list(JOIN missing_packages " " missing_packages)
  message(FATAL_ERROR "fastglz needs system libraries that are missing. On Debian or Ubuntu:\n"
                      "  sudo apt-get install ${missing_packages}\n"
                      "Without root, `./dev shell` in a checkout provides them.\n")
endif()

find_package(Threads REQUIRED)
list(APPEND FASTGLZ_DEPENDENCY_LIBRARIES Threads::Threads ${CMAKE_DL_LIBS})
