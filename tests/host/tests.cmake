# Plain C++ of the kernel and the library, compiled for the host under sanitizers.
find_package(GTest REQUIRED)
set(sanitizers -O1 -fsanitize=address,undefined -fno-sanitize-recover=all)

add_library(parsers OBJECT ../arch/x86/acpi.cpp ../boot/command_line.cpp ../boot/multiboot.cpp)
target_compile_options(parsers PRIVATE ${sanitizers} -fsanitize=fuzzer-no-link)

file(GLOB searches CONFIGURE_DEPENDS ../kernel/search/*.cpp ../kernel/races/*.cpp)
add_executable(unit_tests host/containers.cpp host/strings.cpp host/allocators.cpp host/parsers.cpp host/calibration.cpp host/elf_layout.cpp
    host/search.cpp host/races.cpp ${searches} host/processor.cpp ../arch/x86/processor.cpp ../arch/x86/topology.cpp
    ../arch/x86/instruction.cpp ../lib/base/buddy.cpp ../lib/base/format.cpp ../lib/base/tree.cpp)
target_compile_options(unit_tests PRIVATE ${sanitizers})
target_link_options(unit_tests PRIVATE ${sanitizers})
target_link_libraries(unit_tests PRIVATE parsers GTest::gtest_main)

add_executable(locks_under_tsan host/locks.cpp host/host_kernel.cpp)
target_compile_options(locks_under_tsan PRIVATE -fsanitize=thread)
target_link_options(locks_under_tsan PRIVATE -fsanitize=thread)
target_link_libraries(locks_under_tsan PRIVATE GTest::gtest_main)

add_executable(fuzz_parsers host/fuzz_parsers.cpp)
target_compile_options(fuzz_parsers PRIVATE ${sanitizers} -fsanitize=fuzzer)
target_link_options(fuzz_parsers PRIVATE ${sanitizers} -fsanitize=fuzzer)
target_link_libraries(fuzz_parsers PRIVATE parsers)
set_target_properties(parsers PROPERTIES EXPORT_COMPILE_COMMANDS OFF)

# Older sanitizer runtimes crash under the address randomisation of newer Linux kernels.
execute_process(COMMAND setarch -R true RESULT_VARIABLE cannot_fix_addresses OUTPUT_QUIET ERROR_QUIET)
if(NOT cannot_fix_addresses)
    set(fixed_addresses setarch -R)
endif()
add_weft_test(unit_tests COMMAND ${fixed_addresses} $<TARGET_FILE:unit_tests>)
add_weft_test(locks_under_tsan COMMAND ${fixed_addresses} $<TARGET_FILE:locks_under_tsan>)
set(fuzz ${fixed_addresses} $<TARGET_FILE:fuzz_parsers> -use_value_profile=1 -max_len=1024 -verbosity=0)
add_weft_test(fuzz COMMAND ${fuzz} -seed=1 -runs=200000)
add_weft_test(fuzz-long COMMAND ${fuzz} -max_total_time=120 CONFIGURATIONS long)
