# What find_package(Weft) loads.
get_filename_component(weft_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
set(WEFT_COMMAND "${weft_prefix}/bin/weft" CACHE INTERNAL "")
set(WEFT_INCLUDE_DIR "${weft_prefix}/lib/weft/sdk/include" CACHE INTERNAL "")
include("${CMAKE_CURRENT_LIST_DIR}/WeftFunctions.cmake")
