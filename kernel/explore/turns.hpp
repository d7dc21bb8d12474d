// Who runs next. One thread at a time is chosen, and only it may return to the application. The
// scheduler knows nothing of that: a thread that it picks comes here, and passes the CPU on.
#pragma once

#include "kernel/explore/run.hpp"

namespace kernel::explore::turns {

// No thread is kept waiting for longer while others sleep, in all. Any machine may be that late.
inline constexpr Duration most_lateness = weft::milliseconds(80);

void begin_run();

void add(Runner& runner, Runner* parent);
void remove(Runner& runner);

bool is_chosen(const Runner& runner);

// These three are for the running thread, and return when it is chosen or killed.
// It has a new event. Returns whether another thread has run meanwhile.
bool wait_with_event(Runner& self);
// It has been interrupted, so another may be overdue.
void wait_after_interrupt(Runner& self);
void wait(Runner& self);

// A place is about to be written, for which a thread may be spinning.
void note_write(const Event& event);

uint64_t events();
// For how long time has been let pass while a thread was held back.
Duration lateness();

}  // namespace kernel::explore::turns
