# cmake -B build --toolchain boards/mps2/cortex-m4.cmake
set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_SYSTEM_PROCESSOR arm)
set(CMAKE_C_COMPILER arm-none-eabi-gcc)
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
set(CMAKE_C_FLAGS_INIT "-mthumb -mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16 -ffreestanding -DHG_BOARD_MEASURES")
set(CMAKE_EXE_LINKER_FLAGS_INIT "-nostdlib -Wl,--gc-sections -T \"${CMAKE_CURRENT_LIST_DIR}/mps2.ld\"")
set(CMAKE_C_STANDARD_LIBRARIES -lgcc)
set(HG_BOARD ${CMAKE_CURRENT_LIST_DIR} CACHE PATH "")
