// The life of a thread within its process. Callers hold no lock.
#pragma once

#include "kernel/process/process.hpp"
#include "kernel/process/thread_table.hpp"

namespace kernel::threads {

// These make a thread that has an id and takes after the running one, but does not run and cannot
// be found yet. The caller fills in its context, and then launches it or just drops it. The first
// of a new process has that one's id, and no space so far.
Result<Ref<Thread>> prepare_first(Process& process);
Result<Ref<Thread>> prepare_sibling(arch::Start start);

// Adds a prepared thread to its process and starts it. It starts killed or stopped if its
// siblings are. Returns its id.
ThreadId launch(Ref<Thread> prepared);

// Forgets the ended threads of the running process, and gives the process's id to the running one.
void become_only_thread();

// The masks are in application memory.
Status set_affinity(ThreadId id, uintptr_t mask, size_t bytes);
Status get_affinity(ThreadId id, uintptr_t mask, size_t words);

// The next id that no thread or process has.
int32_t new_id();
uint64_t ids_drawn();
// Linux's CPU clock ids have room for 28 bits of an id.
inline constexpr uint64_t id_limit = 1 << 28;
// Whether a thread or a process has ever had it.
bool was_drawn(ThreadId id);

// Ends the running thread, and its process if it is the last.
[[noreturn]] void exit(void* result);

Result<void*> join(ThreadId id);
Status detach(ThreadId id);

}  // namespace kernel::threads
