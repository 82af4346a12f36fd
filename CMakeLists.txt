# Serves both `colcon build` and `pip install .` (through setup.py).
cmake_minimum_required(VERSION 3.20)
project(ftl_planner_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
set(message_packages builtin_interfaces geometry_msgs sensor_msgs std_msgs trajectory_msgs)
foreach(package IN LISTS message_packages)
  find_package(${package} REQUIRED)
endforeach()

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}"
  msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES ${message_packages})
include(resource/repair_wheel_targets.cmake)

# PyPI has neither of these, so without an installed one we build the types that we use.
include(ExternalProject)
string(REPLACE ";" "|" prefixes "${CMAKE_PREFIX_PATH}")
foreach(package control_msgs tf2_msgs)
  find_package(${package} QUIET)
  if(NOT ${package}_FOUND)
    set(staged "${PROJECT_BINARY_DIR}/${package}")
    ExternalProject_Add(${package}_fallback
      SOURCE_DIR "${PROJECT_SOURCE_DIR}/resource/${package}"
      LIST_SEPARATOR "|"
      CMAKE_ARGS -Wno-dev "-DCMAKE_INSTALL_PREFIX=${staged}" "-DCMAKE_PREFIX_PATH=${prefixes}"
        "-DCMAKE_BUILD_TYPE=${CMAKE_BUILD_TYPE}" "-DPython3_EXECUTABLE=${Python3_EXECUTABLE}")
    install(DIRECTORY "${staged}/" DESTINATION .)
  endif()
endforeach()

# rosidl has already installed a Python package of this name, with its own __init__.py, and a second
# ament_python_install_package would clash with it. The sources go into the same folder.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" ${PROJECT_NAME}/*.py)
list(REMOVE_ITEM sources ${PROJECT_NAME}/__init__.py)
foreach(source IN LISTS sources)
  get_filename_component(folder "${source}" DIRECTORY)
  install(FILES "${source}" DESTINATION "${PYTHON_INSTALL_DIR}/${folder}")
endforeach()
install(DIRECTORY config examples launch DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE)

# What `ros2 run` finds. Each is the main() of the module of the same name.
foreach(module nodes.planner nodes.shape_library nodes.executor nodes.tendon_driver nodes.visualizer
    nodes.franka_setup sim.sim_arm sim.sim_servos sim.twin cli.ftl)
  string(REGEX REPLACE ".*\\." "" name ${module})
  configure_file(resource/executable.py.in bin/${name} @ONLY FILE_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/${name}" DESTINATION lib/${PROJECT_NAME})
endforeach()
install(PROGRAMS "${PROJECT_BINARY_DIR}/bin/ftl" DESTINATION bin)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(tests test TIMEOUT 1800)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
