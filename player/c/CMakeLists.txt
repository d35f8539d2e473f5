# The target mcz::mcz. Use it with add_subdirectory, or build this folder for the example.
cmake_minimum_required(VERSION 3.16)
project(mcz LANGUAGES C)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(standalone ON)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release)
  endif()
else()
  set(standalone OFF)
endif()
option(MCZ_EXAMPLE "Build the example, bone_path" ${standalone})

# A copy of this folder brings tables.c with it. The checkout makes it from the format's data.
set(tables ${PROJECT_SOURCE_DIR}/tables.c)
if(NOT EXISTS ${tables})
  find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)
  set(tables ${PROJECT_BINARY_DIR}/tables.c)
  add_custom_command(
    OUTPUT ${tables}
    COMMAND Python3::Interpreter ${PROJECT_SOURCE_DIR}/make_tables.py ${tables}
    DEPENDS make_tables.py
    VERBATIM)
endif()

file(GLOB sources CONFIGURE_DEPENDS src/*.c)
add_library(mcz ${sources} ${tables})
add_library(mcz::mcz ALIAS mcz)
target_include_directories(mcz PUBLIC include)
set_target_properties(mcz PROPERTIES
  C_STANDARD 11
  C_STANDARD_REQUIRED ON
  POSITION_INDEPENDENT_CODE ON
  WINDOWS_EXPORT_ALL_SYMBOLS ON)
if(NOT MSVC)
  # Square roots become single instructions, and every processor rounds alike.
  target_compile_options(mcz PRIVATE -fno-math-errno -ffp-contract=off)
endif()
if(UNIX)
  target_link_libraries(mcz PRIVATE m)
endif()

if(MCZ_EXAMPLE)
  add_executable(bone_path examples/bone_path.c)
  target_link_libraries(bone_path PRIVATE mcz::mcz)
endif()
