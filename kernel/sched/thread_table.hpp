// Finding threads by id.
#pragma once

#include "kernel/sched/thread.hpp"

namespace kernel::thread_table {

void init();

// The table holds no reference: a thread is removed before its process lets go of it.
void add(Thread& thread);
void remove(Thread& thread);

// Finds ended threads too, until they are joined.
Ref<Thread> find(ThreadId id);

// Calls `visit` for every thread, under a Rank::thread_table lock. For listings only.
void for_each(void (*visit)(Thread&, void*), void* context);
// The same without locks, for reports once the other CPUs are stopped.
void for_each_stopped(void (*visit)(Thread&, void*), void* context);

}  // namespace kernel::thread_table
