# The bundled apps against their expected serial logs.

# add_app_test(NAME APP CHECK-FILE launcher-words...)
function(add_app_test name app check)
    add_weft_test(${name} COMMAND "${weft}" run ${app} --timeout 240 --check "${check}" ${ARGN})
endfunction()

function(add_expected_test name app)
    add_app_test(${name} ${app} "${PROJECT_SOURCE_DIR}/apps/${app}/expected.check" ${ARGN})
endfunction()

function(add_counter_test threads iterations)
    string(JOIN "" name counter-${threads}x${iterations} ${ARGN})
    math(EXPR total "${threads} * ${iterations}")
    file(CONFIGURE OUTPUT ${name}.check CONTENT "CHECK: {{^}}shared: ${total}{{$}}\n")
    add_app_test(${name} lock_counter "${CMAKE_CURRENT_BINARY_DIR}/${name}.check" --mem 2G
        -- ${threads} ${iterations} ${ARGN})
endfunction()

foreach(cpus 1 2 4)
    foreach(app selftest sync_test process_test lock_controls donation_stress)
        add_expected_test(${app}-smp${cpus} ${app} --smp ${cpus} --checked)
    endforeach()
    add_expected_test(allocation-failures-smp${cpus} process_stress --smp ${cpus} --checked -- failures)
    add_weft_test(process-races-smp${cpus} COMMAND "${weft}" run process_test --smp ${cpus} --timeout 240 -- 40
        exits-at-once execs-at-once forks-at-once kill-meets-everything main-ends-first writes-during-fork
        concurrent-sbrk bad-joins pipe-to-end-of-file 15 munmap-while-used sbrk-shrinks-while-used)
endforeach()
foreach(app thread_test thread_exec hello_thread thread_exit thread_kill cpu_spread bounded_buffer philosophers
        readers_writers inversion machine)
    add_expected_test(${app} ${app})
endforeach()
add_expected_test(selftest-mlfqs selftest --sched mlfqs --checked)
add_expected_test(process-rounds process_stress -- rounds 10000)
add_expected_test(lock_lab lock_lab -- --ms 30)

foreach(app priority_test donation_test)
    add_expected_test(${app} ${app} --virtual-time --checked)
endforeach()
foreach(scenario load-1 load-60 load-staggered recent-1 fair-2 fair-20 nice-2 nice-10 block inherit)
    add_expected_test(feedback-${scenario} feedback_test --sched mlfqs --virtual-time -- ${scenario})
endforeach()

foreach(lock cas-backoff xchg-yield)
    add_counter_test(10 10 --lock ${lock})
    add_counter_test(100 100 --lock ${lock})
    add_counter_test(1000 1000 --lock ${lock})
    add_counter_test(1000 10000 --each --lock ${lock})
    add_counter_test(10000 10000 --lock ${lock})
    add_counter_test(15314 15314 --lock ${lock})
    add_counter_test(100000 10 --lock ${lock})
endforeach()
