cmake_minimum_required(VERSION 3.19)
project(sgdg_peers LANGUAGES CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(asgard 0.9.0 REQUIRED)

add_executable(asgard_driver asgard_driver.cpp)
target_compile_features(asgard_driver PRIVATE cxx_std_17)
target_link_libraries(asgard_driver PRIVATE asgard::asgard)
