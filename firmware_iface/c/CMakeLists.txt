cmake_minimum_required(VERSION 3.21)
project(hilgate_export C)

# The library is all that your firmware needs: add_subdirectory() this folder, and link hilgate.
file(GLOB HG_SOURCES kernel/*.c app/*.c)
add_library(hilgate STATIC ${HG_SOURCES})
target_include_directories(hilgate PUBLIC kernel app)
set_target_properties(hilgate PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
# Fused multiply-add, like -ffast-math, would change the bits.
target_compile_options(hilgate PRIVATE -Os -ffp-contract=off -ffunction-sections -fdata-sections)

if(PROJECT_IS_TOP_LEVEL)
  set(HG_BOARD ${PROJECT_SOURCE_DIR}/boards/host CACHE PATH "The folder of the board's C files")
  file(GLOB HG_BOARD_SOURCES ${HG_BOARD}/*.c)
  add_executable(selftest programs/selftest.c programs/hg_selftest.c programs/hg_vectors.c)
  add_executable(link programs/link.c)
  add_executable(example programs/example.c programs/example_drivers.c)
  foreach(program selftest link example)
    target_sources(${program} PRIVATE ${HG_BOARD_SOURCES})
    target_include_directories(${program} PRIVATE programs)
    target_link_libraries(${program} hilgate)
  endforeach()
endif()
