# What the ROS wheels from PyPI need. A regular ROS installation is not affected.

# The wheels' targets name include folders of the machine that built them, and CMake stops on those.
function(drop_missing_include_directories)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target IN LISTS targets)
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    set(existing "")
    foreach(folder IN LISTS folders)
      if(EXISTS "${folder}")
        list(APPEND existing "${folder}")
      endif()
    endforeach()
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${existing}")
  endforeach()
endfunction()

# The wheels have no tf2_msgs, and /tf needs its one-field TFMessage. rosidl names a type after
# its CMake project, so this takes a project of its own.
function(add_tf_message)
  include(ExternalProject)
  set(source "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/tf2_msgs")
  set(build "${CMAKE_CURRENT_BINARY_DIR}/tf2_msgs")
  ExternalProject_Add(tf_message
    SOURCE_DIR "${source}"
    BINARY_DIR "${build}"
    CMAKE_CACHE_ARGS
      "-DCMAKE_BUILD_TYPE:STRING=${CMAKE_BUILD_TYPE}"
      "-DCMAKE_INSTALL_PREFIX:PATH=<INSTALL_DIR>"
      "-DCMAKE_PREFIX_PATH:STRING=${CMAKE_PREFIX_PATH}"
      "-DPython3_EXECUTABLE:FILEPATH=${Python3_EXECUTABLE}"
    INSTALL_COMMAND ""
  )
  install(DIRECTORY "${build}/package/" DESTINATION "${PYTHON_INSTALL_DIR}/tf2_msgs")
endfunction()
