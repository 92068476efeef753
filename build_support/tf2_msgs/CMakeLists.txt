# Builds package/, a Python package tf2_msgs that holds TFMessage and its own libraries. These stay
# off the library path, where they could be loaded in place of the real tf2_msgs' libraries.
cmake_minimum_required(VERSION 3.22)
project(tf2_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
include(../ros_wheels.cmake)

# Under its usual name, the manifest would make this folder look like a ROS package.
configure_file(package.xml.in package.xml COPYONLY)
ament_package_xml(DIRECTORY "${CMAKE_BINARY_DIR}")

set(package "${CMAKE_BINARY_DIR}/package")
set(generated "${CMAKE_BINARY_DIR}/rosidl_generator_py/tf2_msgs")
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY "${generated}")
set(CMAKE_BUILD_WITH_INSTALL_RPATH ON)
set(CMAKE_INSTALL_RPATH "$ORIGIN")

rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
drop_missing_include_directories()

add_custom_target(python_package ALL
  COMMAND "${CMAKE_COMMAND}" -E copy_directory "${generated}" "${package}"
  COMMAND "${CMAKE_COMMAND}" -E copy "${CMAKE_SOURCE_DIR}/load_libraries.py" "${package}/__init__.py"
)
get_directory_property(targets BUILDSYSTEM_TARGETS)
list(FILTER targets INCLUDE REGEX "^tf2_msgs(_s)?__")
add_dependencies(python_package ${targets})
