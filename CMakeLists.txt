cmake_minimum_required(VERSION 3.22)
project(pdr_nav)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)
find_package(tf2_msgs QUIET)
include(build_support/ros_wheels.cmake)

rosidl_generate_interfaces(pdr_nav
  msg/PathPoint.msg
  msg/Step.msg
  msg/StepEvent.msg
  msg/StepEventArray.msg
  DEPENDENCIES builtin_interfaces geometry_msgs std_msgs
)
drop_missing_include_directories()
if(NOT tf2_msgs_FOUND)
  add_tf_message()
endif()

# rosidl has called ament_python_install_package() for this name, which can be done only once.
install(DIRECTORY pdr_nav/ DESTINATION "${PYTHON_INSTALL_DIR}/pdr_nav"
  PATTERN "__pycache__" EXCLUDE
)
install(DIRECTORY config launch rviz DESTINATION share/pdr_nav PATTERN "__pycache__" EXCLUDE)

function(install_executable name module destination)
  set(shebang "#!${Python3_EXECUTABLE}")
  configure_file(build_support/executable.in "executables/${name}" @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE
  )
  install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/executables/${name}" DESTINATION "${destination}")
endfunction()

file(STRINGS build_support/nodes.txt nodes)
foreach(node IN LISTS nodes)
  install_executable(${node} pdr_nav.nodes.${node} lib/pdr_nav)
endforeach()
install_executable(pdr-nav pdr_nav.cli.main bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}" TIMEOUT 3600)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
