// Finding threads by id.
#pragma once

#include "kernel/process/thread.hpp"

namespace kernel::thread_table {

// The table holds no reference: a thread is removed before its process lets go of it.
void add(Thread& thread);
void remove(Thread& thread);

// Finds ended threads too, until they are joined.
Ref<Thread> find(ThreadId id);

// One of `process`, whose lock the caller holds, and that keeps the thread from going.
Thread* find_in(const Process& process, ThreadId id);

// Finds a thread that has not ended. ThreadId::none is the running one.
Ref<Thread> find_living(ThreadId id);

// For listings: walks all threads, in no useful order, from ThreadId::none until the result is
// null. With the other CPUs stopped, next_stopped() does so without locks.
Ref<Thread> next(ThreadId previous);
Thread* next_stopped(ThreadId previous);
Thread* find_stopped(ThreadId id);

}  // namespace kernel::thread_table
