# Installs the library as the CMake package `fastglz`, with the target `fastglz::fastglz`, and for
# pkg-config. Both find the files from their own place, so the folder can be moved.

if(FASTGLZ_CUDA_MODE STREQUAL "EMULATED" OR FASTGLZ_SANITIZE)
  return()  # These builds are for the tests alone.
endif()

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/fastglz)

# Users of the static library link what it links.
file(CONFIGURE OUTPUT fastglzConfig.cmake @ONLY CONTENT [[
include(CMakeFindDependencyMacro)
find_dependency(Threads)
set(fastglz_HAS_CUDA @FASTGLZ_CUDA_MODE@)
include("${CMAKE_CURRENT_LIST_DIR}/fastglzTargets.cmake")
]])
write_basic_package_version_file(fastglzConfigVersion.cmake COMPATIBILITY SameMajorVersion)

set(needed "-lstdc++ -lm -pthread -ldl -lrt -Wl,--exclude-libs,libfastglz.a")
foreach(library ${FASTGLZ_HIGHWAY_LIBRARY} ${FASTGLZ_UTF8PROC_LIBRARY} ${cudart})
  cmake_path(GET library PARENT_PATH folder)
  cmake_path(GET library STEM name)
  string(SUBSTRING ${name} 3 -1 name)
  string(PREPEND needed "-L${folder} -l${name} ")
  if(library MATCHES "\\.so$" AND NOT folder MATCHES "^/(usr/)?lib")
    string(APPEND needed " -Wl,-rpath,${folder}")
  endif()
endforeach()
if(BUILD_SHARED_LIBS)
  set(needed "-Wl,-rpath,\${libdir}")
endif()
file(RELATIVE_PATH to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
file(CONFIGURE OUTPUT fastglz.pc @ONLY CONTENT [[
libdir=${pcfiledir}/..
includedir=${pcfiledir}/@to_prefix@include

Name: fastglz
Description: Thousands of penalised GLMs on one data matrix, each with a certificate
Version: @PROJECT_VERSION@
Cflags: -I${includedir}
Libs: -L${libdir} -lfastglz @needed@
]])
install(FILES ${PROJECT_BINARY_DIR}/fastglz.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)

install(TARGETS ${FASTGLZ_TARGET} EXPORT fastglzTargets)
install(EXPORT fastglzTargets NAMESPACE fastglz:: DESTINATION ${package_folder})
install(FILES ${PROJECT_BINARY_DIR}/fastglzConfig.cmake
  ${PROJECT_BINARY_DIR}/fastglzConfigVersion.cmake DESTINATION ${package_folder})
install(DIRECTORY include/fastglz DESTINATION include)
install(FILES LICENSE TYPE DOC)
if(TARGET fastglz_program)
  set_target_properties(fastglz_program PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS fastglz_program)
endif()
