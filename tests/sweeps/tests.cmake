# The rules of docs/scheduling.md on 1 to 8 CPUs, under both APIs and both schedulers; see main.cpp.
file(GLOB sweep_sources CONFIGURE_DEPENDS "${CMAKE_CURRENT_LIST_DIR}/*.cpp")
add_library(sweeps_posix OBJECT ${sweep_sources})
target_compile_options(sweeps_posix PRIVATE -fno-pie -pthread)
add_library(sweeps_native OBJECT ${sweep_sources})
target_compile_options(sweeps_native PRIVATE ${native_flags} -DSWEEP_NATIVE)

# At 8 ns an instruction, and not the usual 128, eight CPUs spend little of a slice in the kernel.
set(sweep_clock_virtual --virtual-time --qemu-arg -icount --qemu-arg shift=3)

# add_sweep_test(NAME posix|native SCHEDULER CPUS virtual|real words... [CONFIGURATIONS long])
function(add_sweep_test name api scheduler cpus clock)
    set(api_native --native)
    set(word_real real-time)
    set(timeout 300)
    if("long" IN_LIST ARGN)
        set(timeout 2000)
    endif()
    add_weft_test(${name}-${api}-${scheduler}-smp${cpus} COMMAND_EXPAND_LISTS
        COMMAND "${weft}" run ${api_${api}} $<TARGET_OBJECTS:sweeps_${api}> --sched ${scheduler} --smp ${cpus}
            --name sweeps --checked --timeout ${timeout} ${sweep_clock_${clock}} -- ${word_${clock}} ${ARGN})
endfunction()

set(shares spinning yielding affinities)
set(formulas feedback-load feedback-ticks feedback-decay feedback-policy)

foreach(cpus 1 2 3 4 8)
    foreach(api posix native)
        foreach(scheduler priority mlfqs)
            set(machine ${api} ${scheduler} ${cpus})
            set(chosen "")  # That is all.
            if(cpus EQUAL 8)
                set(chosen ${shares} priority-rule)
            elseif(scheduler STREQUAL "mlfqs")
                set(chosen ${shares} ${formulas} real-time-first)
            endif()
            add_sweep_test(sweeps ${machine} virtual brief ${chosen})
            add_sweep_test(sweeps-full ${machine} virtual seeds=4 CONFIGURATIONS long)
            add_sweep_test(sweeps-real-time ${machine} real CONFIGURATIONS long)
        endforeach()
    endforeach()
endforeach()

# With CPUs that truly run at once.
add_sweep_test(sweeps-parallel posix priority 2 real threads=3 ${shares} semaphore-order)
add_sweep_test(sweeps-parallel native priority 4 real threads=5 ${shares} signal-order)

# Sibling threads change where a thread goes, but not what it is owed.
add_sweep_test(sweeps-siblings posix priority 4,cores=2,threads=2 virtual brief ${shares} priority-rule)
add_sweep_test(sweeps-siblings native priority 6,cores=3,threads=2 virtual seeds=4 ${shares} priority-rule
    CONFIGURATIONS long)

# Now and then a thread moves just as the CPUs take their ticks.
add_sweep_test(sweeps-moves-at-ticks posix mlfqs 8 virtual feedback-decay threads=22 seeds=100)
