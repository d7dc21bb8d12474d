# Generated programs, run on the host and on Weft. The objects are linked for both.
file(GLOB differential_sources CONFIGURE_DEPENDS differential/*.cpp differential/operations/*.cpp)
add_library(differential STATIC ${differential_sources})
target_compile_options(differential PRIVATE -fno-pie -pthread)

set(compare python3 "${CMAKE_CURRENT_LIST_DIR}/compare.py")
add_weft_test(differential COMMAND ${compare} -k test_hundreds)
add_weft_test(differential-long COMMAND ${compare} -k test_thousands CONFIGURATIONS long)
