# The target that users link. The program, the tests and Python always use the static library.

set_target_properties(fastglz_static PROPERTIES OUTPUT_NAME fastglz)
target_link_libraries(fastglz_static INTERFACE "$<$<LINK_LANGUAGE:C>:stdc++;m>")
# Without the first, nvcc drops a user's device code that calls the likes of std::clamp. The second
# is spelled out because CMake before 3.25.2 knows no C++20 for CUDA.
set(nvcc_options --expt-relaxed-constexpr
  $<$<OR:$<VERSION_LESS:$<TARGET_PROPERTY:CUDA_STANDARD>,20>,$<VERSION_LESS:${CMAKE_VERSION},3.25.2>>:-std=c++20>)
target_compile_options(fastglz_static INTERFACE "$<$<COMPILE_LANG_AND_ID:CUDA,NVIDIA>:${nvcc_options}>")
set(FASTGLZ_TARGET fastglz_static)
if(BUILD_SHARED_LIBS)
  set(FASTGLZ_TARGET fastglz_shared)
  file(CONFIGURE OUTPUT empty.cpp CONTENT "")
  add_library(fastglz_shared SHARED ${PROJECT_BINARY_DIR}/empty.cpp)
  target_link_libraries(fastglz_shared PRIVATE
    -Wl,--whole-archive $<TARGET_FILE:fastglz_static> -Wl,--no-whole-archive fastglz_static)
  target_link_options(fastglz_shared PRIVATE
    LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map LINKER:--no-undefined)
  foreach(property INTERFACE_INCLUDE_DIRECTORIES INTERFACE_COMPILE_FEATURES INTERFACE_COMPILE_OPTIONS)
    get_property(value TARGET fastglz_static PROPERTY ${property})
    set_property(TARGET fastglz_shared PROPERTY ${property} "${value}")
  endforeach()
  # The C++ interface is compatible in source only, so each minor version has a name of its own.
  set_target_properties(fastglz_shared PROPERTIES OUTPUT_NAME fastglz VERSION ${PROJECT_VERSION}
    SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR} INSTALL_RPATH_USE_LINK_PATH ON)
else()
  # A plug-in exports nothing of its copy, so that two of different versions cannot be mixed up.
  target_link_options(fastglz_static INTERFACE LINKER:--exclude-libs,libfastglz.a)
endif()
set_target_properties(${FASTGLZ_TARGET} PROPERTIES EXPORT_NAME fastglz)
add_library(fastglz ALIAS ${FASTGLZ_TARGET})
add_library(fastglz::fastglz ALIAS ${FASTGLZ_TARGET})
