# The Python extension. Outside a wheel build, <build>/python is an importable package.

find_package(Python 3.11 COMPONENTS Interpreter Development.Module)
if(NOT Python_FOUND)
  message(FATAL_ERROR "fastglz needs Python 3.11 or later and its headers. On Debian or Ubuntu:\n"
                      "  sudo apt-get install python3-dev\n")
endif()
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE RESULT_VARIABLE nanobind_missing)
if(nanobind_missing)
  message(FATAL_ERROR "fastglz needs nanobind:\n  ${Python_EXECUTABLE} -m pip install nanobind\n")
endif()
find_package(nanobind CONFIG REQUIRED)

file(GLOB bindings CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/python/bindings/*.cpp)
if(FASTGLZ_STABLE_ABI)
  set(stable_abi BACKEND_MODULE nanobind_backend STABLE_ABI_VERSION 3.11)
endif()
nanobind_add_module(fastglz_python NB_DOMAIN fastglz NB_SUPPRESS_WARNINGS PROTECT_STACK ${stable_abi}
  ${bindings})
target_link_libraries(fastglz_python PRIVATE fastglz_internal)
target_link_options(fastglz_python PRIVATE LINKER:--exclude-libs,ALL)
set_target_properties(fastglz_python PROPERTIES OUTPUT_NAME _native)
fastglz_one_unit(fastglz_python)

if(SKBUILD)
  # BLAS is loaded on first use, so auditwheel sees it only through a library that links it.
  file(CONFIGURE OUTPUT empty.cpp CONTENT "")
  add_library(fastglz_blas MODULE ${PROJECT_BINARY_DIR}/empty.cpp)
  target_link_libraries(fastglz_blas PRIVATE
    -Wl,--no-as-needed ${FASTGLZ_BLAS_LIBRARY} ${FASTGLZ_LAPACKE_LIBRARY})
  set_property(SOURCE src/base/blas.cpp APPEND PROPERTY
    COMPILE_DEFINITIONS FASTGLZ_BLAS_BUNDLE="libfastglz_blas.so")
  set_target_properties(fastglz_python fastglz_blas fastglz_program PROPERTIES
    INSTALL_RPATH_USE_LINK_PATH ON)
  set_target_properties(fastglz_program PROPERTIES OUTPUT_NAME _program)
  install(TARGETS fastglz_python fastglz_blas fastglz_program DESTINATION fastglz COMPONENT python)
  install(PROGRAMS python/command.py DESTINATION ${SKBUILD_SCRIPTS_DIR} RENAME fastglz COMPONENT python)
  # Debian's notices for what is compiled in, and for what auditwheel will copy.
  foreach(name libopenblas-dev liblapacke-dev libgfortran5 libhwy-dev libcli11-dev libxxhash-dev
      nlohmann-json3-dev libutf8proc-dev)
    file(REAL_PATH /usr/share/doc/${name}/copyright notice)
    install(FILES ${notice} DESTINATION fastglz/notices RENAME ${name}.txt OPTIONAL COMPONENT python)
  endforeach()
else()
  set(package ${PROJECT_BINARY_DIR}/python/fastglz)
  set_target_properties(fastglz_python PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
  file(GLOB stale_links ${package}/*.py)
  foreach(link ${stale_links})
    file(REMOVE ${link})
  endforeach()
  file(MAKE_DIRECTORY ${package})
  file(GLOB modules CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/python/fastglz/*.py)
  foreach(module ${modules})
    cmake_path(GET module FILENAME name)
    file(CREATE_LINK ${module} ${package}/${name} SYMBOLIC)
  endforeach()
endif()
