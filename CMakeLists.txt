cmake_minimum_required(VERSION 3.20)
file(STRINGS VERSION weft_version)

# Inside another project, whose compiler may be any, the launcher builds Weft by itself on first use.
if(NOT CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
    find_program(weft_env env REQUIRED)
    set(WEFT_COMMAND "${weft_env}" "WEFT_BUILD_DIR=${CMAKE_CURRENT_BINARY_DIR}/build"
        "${CMAKE_CURRENT_SOURCE_DIR}/weft" CACHE INTERNAL "")
    set(WEFT_INCLUDE_DIR "${CMAKE_CURRENT_SOURCE_DIR}/lib/include" CACHE INTERNAL "")
    include(cmake/WeftFunctions.cmake)
    return()
endif()

# CXX also names the compiler of users' sources, which may be any. It builds Weft only if it is a plain Clang.
if(NOT CMAKE_CXX_COMPILER)
    execute_process(COMMAND "$ENV{CXX}" -dM -E -x c++ /dev/null OUTPUT_VARIABLE macros ERROR_QUIET)
    if(NOT macros MATCHES "__clang_major__ (1[4-9]|[2-9][0-9])" OR NOT macros MATCHES "__x86_64__")
        set(CMAKE_CXX_COMPILER clang++)
    endif()
endif()
project(Weft VERSION ${weft_version} LANGUAGES CXX DESCRIPTION "An SMP unikernel for threaded programs")
if(NOT CMAKE_CXX_COMPILER_ID STREQUAL Clang OR CMAKE_CXX_COMPILER_VERSION VERSION_LESS 14)
    message(FATAL_ERROR "Weft needs Clang 14 or newer")
endif()
set(CMAKE_ASM_COMPILER ${CMAKE_CXX_COMPILER})
enable_language(ASM)
option(WEFT_TESTS "Build the tests" ON)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
include_directories(. lib/include)
add_compile_options(-O2 -gdwarf-4 -Wall -Wextra -Werror -Wthread-safety -Wno-missing-field-initializers
    "$<$<COMPILE_LANGUAGE:CXX>:-fmacro-prefix-map=${PROJECT_SOURCE_DIR}/=>")

include(cmake/Sdk.cmake)
include(cmake/Install.cmake)
if(WEFT_TESTS)
    enable_testing()
    add_subdirectory(tests)
endif()
