cmake_minimum_required(VERSION 3.22)
if(NOT DEFINED CMAKE_CUDA_ARCHITECTURES)
  set(CMAKE_CUDA_ARCHITECTURES 75)  # With its PTX, this runs on any newer GPU.
endif()
project(gpu_pipeline LANGUAGES CXX CUDA)

find_package(fastglz REQUIRED)

add_executable(gpu_pipeline main.cu)
target_link_libraries(gpu_pipeline PRIVATE fastglz::fastglz)
