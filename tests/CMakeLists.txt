# A test that says `CONFIGURATIONS long` runs only under `weft test --long`.
set(weft "${PROJECT_SOURCE_DIR}/weft")
set(test_environment "WEFT_SDK=${sdk}" "WEFT_TEST_BUILD=${CMAKE_CURRENT_BINARY_DIR}"
    "PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/launcher" PYTHONDONTWRITEBYTECODE=1)

function(add_weft_test name)
    add_test(NAME ${name} ${ARGN})
    set_tests_properties(${name} PROPERTIES ENVIRONMENT "${test_environment}" TIMEOUT 2400)
endfunction()

include(host/tests.cmake)
include(apps.cmake)
include(built/tests.cmake)
include(differential/tests.cmake)
include(sweeps/tests.cmake)

# Programs for the tests below. Their objects are linked both for the host and into images.
foreach(source posix/threads posix/signals posix/memory posix/files posix/registers posix/xz posix/sqlite
        posix/given_files posix/googletest posix/races programs/realtime programs/feedback_races programs/command
        programs/starved programs/long_calls programs/flat_costs programs/lost_timer
        programs/preempted_calls programs/signal_timers programs/lottery
        posix/events posix/descriptors
        posix/fpu_errors programs/wide_vectors programs/slow_console programs/siblings
        programs/streams programs/results programs/mixed_stress programs/hangs explore/classic_bugs explore/scenarios explore/stories
        explore/instructions
        posix/names posix/attributes posix/resources posix/proc)
    cmake_path(GET source FILENAME name)
    add_library(${name} STATIC ${source}.cpp)
    target_compile_options(${name} PRIVATE -fno-pie -pthread)
endforeach()
foreach(name scenarios stories)
    add_library(hooked_${name} STATIC explore/${name}.cpp)
    target_compile_options(hooked_${name} PRIVATE -fno-pie -pthread "${hook_flags}")
    set_target_properties(hooked_${name} PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
endforeach()
# The launcher compiles these. The target is for the linters.
file(GLOB bug_programs CONFIGURE_DEPENDS explore/*/*.cpp races/*.cpp)
add_library(bug_programs OBJECT EXCLUDE_FROM_ALL ${bug_programs})
add_library(bench_programs OBJECT ../bench/posix.cpp ../bench/native.cpp ../bench/streams.cpp)
foreach(name main pipeline thread_per_task thread_pool xz)
    target_sources(bench_programs PRIVATE ../bench/programs/${name}.cpp)
endforeach()

add_weft_test(realtime COMMAND "${weft}" run $<TARGET_FILE:realtime> --smp 1 --checked --timeout 120)

foreach(cpus 2 4)
    add_weft_test(feedback_races-${cpus}
        COMMAND "${weft}" run $<TARGET_FILE:feedback_races> --sched mlfqs --smp ${cpus} --checked --timeout 240)
endforeach()

foreach(cpus 1 2 3 4)
    add_weft_test(starved-${cpus} COMMAND "${weft}" run $<TARGET_FILE:starved> --smp ${cpus} --checked --timeout 240)
endforeach()

foreach(cpus 1 2 3 4)
    add_weft_test(lottery-${cpus} COMMAND "${weft}" run $<TARGET_FILE:lottery> --sched lottery --smp ${cpus}
        --virtual-time --checked --timeout 240)
endforeach()
add_weft_test(lottery-realtime COMMAND "${weft}" run $<TARGET_FILE:realtime> --sched lottery --smp 1 --checked
    --timeout 120)
add_weft_test(lottery-stress COMMAND "${weft}" run $<TARGET_FILE:mixed_stress> --sched lottery --mem 64M --checked
    --timeout 240 -- 3 1)

foreach(topology 4,cores=2,threads=2 6,cores=3,threads=2 6,cores=2,threads=3 8,sockets=2,cores=2,threads=2)
    add_weft_test(siblings-${topology} COMMAND "${weft}" run $<TARGET_FILE:siblings> --smp ${topology}
        ${sweep_clock_virtual} --checked --timeout 240)
endforeach()

set(programs "${CMAKE_CURRENT_SOURCE_DIR}/programs")
foreach(scheduler priority mlfqs)
    add_weft_test(long_calls-${scheduler} COMMAND "${weft}" run $<TARGET_FILE:long_calls> --sched ${scheduler}
        --virtual-time --checked --boot-option verbose --check "${programs}/long_calls.check" --timeout 240)
    add_weft_test(preempted_calls-${scheduler} COMMAND "${weft}" run $<TARGET_FILE:preempted_calls> --sched ${scheduler}
        --virtual-time --checked --timeout 240)
endforeach()
add_weft_test(signal_timers COMMAND "${weft}" run $<TARGET_FILE:signal_timers> --virtual-time --checked --timeout 240)
add_weft_test(flat_costs COMMAND "${weft}" run $<TARGET_FILE:flat_costs> --virtual-time --timeout 240)

# The program finds the local APIC in memory, and works its countdown.
set(lose_timer "${weft}" run $<TARGET_FILE:lost_timer> --cpu max,-x2apic,-tsc-deadline --checked
    --check "${programs}/lost_timer.check" --timeout 240)
add_weft_test(lost_timer-sleep COMMAND ${lose_timer} --smp 1)
add_weft_test(lost_timer-spin COMMAND ${lose_timer} --smp 2 -- spin)
add_weft_test(lost_timer-virtual COMMAND ${lose_timer} --virtual-time)

add_weft_test(mixed_stress COMMAND "${weft}" run $<TARGET_FILE:mixed_stress> --mem 64M --checked --timeout 240 -- 5 1)

file(GLOB scripts CONFIGURE_DEPENDS launcher/test_*.py)
foreach(script IN LISTS scripts)
    cmake_path(GET script STEM name)
    string(REPLACE test_ "" name ${name})
    add_weft_test(${name} COMMAND python3 "${script}")
    set_tests_properties(${name} PROPERTIES COST 100)  # They are the longest, so they start first.
endforeach()

add_weft_test(litmus_oracle COMMAND python3 "${CMAKE_CURRENT_SOURCE_DIR}/litmus/test_models.py")

set(long "${CMAKE_CURRENT_SOURCE_DIR}/long")
add_weft_test(libstdcxx COMMAND python3 "${long}/libstdcxx.py" CONFIGURATIONS long)
add_weft_test(event_loops COMMAND python3 "${long}/event_loops.py" CONFIGURATIONS long)
add_weft_test(building-further COMMAND python3 "${CMAKE_CURRENT_SOURCE_DIR}/launcher/test_building.py" Further
    CONFIGURATIONS long)
add_weft_test(pages COMMAND python3 "${long}/pages.py" CONFIGURATIONS long)
add_weft_test(built-long COMMAND python3 "${long}/built.py" CONFIGURATIONS long)
add_weft_test(bench-long COMMAND python3 "${long}/bench.py" CONFIGURATIONS long)
set_tests_properties(bench-long PROPERTIES RESOURCE_LOCK linux)
foreach(part models features)
    add_weft_test(cpus-${part} COMMAND python3 "${long}/cpus.py" -k test_${part} CONFIGURATIONS long)
endforeach()
foreach(part medians twins replays stories)
    add_weft_test(bugs-${part} COMMAND python3 "${CMAKE_CURRENT_SOURCE_DIR}/explore/benchmark.py" ${part}
        CONFIGURATIONS long)
endforeach()
add_weft_test(litmus COMMAND python3 "${CMAKE_CURRENT_SOURCE_DIR}/litmus/outcomes.py" 10000 CONFIGURATIONS long)
add_weft_test(beside_tsan COMMAND python3 "${CMAKE_CURRENT_SOURCE_DIR}/races/beside_tsan.py" CONFIGURATIONS long)
set_tests_properties(bugs-twins PROPERTIES TIMEOUT 14400)
foreach(part boots one_cpu stress replay exploring)
    add_weft_test(soak-${part} COMMAND python3 "${long}/soak.py" -k test_${part} CONFIGURATIONS long)
endforeach()
set_tests_properties(soak-one_cpu PROPERTIES TIMEOUT 14400)

foreach(part apps sweeps_posix sweeps_native stress registers machine)
    add_weft_test(kvm-${part} CONFIGURATIONS long COMMAND "${CMAKE_COMMAND}" -E env
        "WEFT_SWEEPS_POSIX=$<JOIN:$<TARGET_OBJECTS:sweeps_posix>,:>"
        "WEFT_SWEEPS_NATIVE=$<JOIN:$<TARGET_OBJECTS:sweeps_native>,:>"
        python3 "${long}/kvm.py" -k test_${part})
    set_tests_properties(kvm-${part} PROPERTIES RESOURCE_LOCK linux)  # The first to run unpacks the kernel.
endforeach()
