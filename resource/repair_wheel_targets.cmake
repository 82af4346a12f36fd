# The ROS wheels' imported targets list include folders of the machine that built them, and CMake
# stops at a missing one. Include this after rosidl_generate_interfaces, which imports more targets.
get_directory_property(_imported IMPORTED_TARGETS)
list(FILTER _imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(_target IN LISTS _imported)
  get_target_property(_folders ${_target} INTERFACE_INCLUDE_DIRECTORIES)
  set(_present "")
  foreach(_folder IN LISTS _folders)
    if(EXISTS "${_folder}")
      list(APPEND _present "${_folder}")
    endif()
  endforeach()
  set_target_properties(${_target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${_present}")
endforeach()
