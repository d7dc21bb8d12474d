/* The kernel's block, wake and switch (kernel/wait/queue.cpp, kernel/sched/scheduler.cpp): one
 * thread waits twice, a waker ends each wait, and either of two CPUs may be given the thread. It
 * must finish, and no CPU may resume it while another stands on its stack.
 *
 * The waker may release the wait queue before it takes a run queue, as wait::wake() does for a single
 * waiter, and may admit the thread where it was under one hold of the lock, as a quiet change does. A
 * second ender stands for a deadline or a signal.
 *
 * EARLY_UNLOCK releases the run queue before the switch is over. LATE_MARK marks the thread as
 * blocked only after the wait queue is released. LATE_TAKE_OUT leaves the thread in the wait queue
 * until it has been made ready. */

#define WAITS 2
#define NOBODY 2
mtype = { running, ready, blocked };

bool wait_lock, run_lock[2];
byte events, events_seen;
bool in_wait_queue, finished;

mtype state = ready;
byte home = 0;         /* Task::cpu */
bool queued = true;
byte current = NOBODY; /* The CPU whose RunQueue::running it is. */
byte on_stack;

inline lock(word) { atomic { !word -> word = true } }

proctype cpu(byte me) {
idle:
    if
    :: finished -> goto done
    :: atomic { queued && home == me && !run_lock[me] -> run_lock[me] = true }
    fi;
    queued = false;
    current = me;
    state = running;
    on_stack++;
    assert(on_stack == 1);
    run_lock[me] = false;

    do
    :: lock(wait_lock);
       if
       :: events > events_seen ->
           events_seen++;
           wait_lock = false;
           if
           :: events_seen == WAITS -> finished = true; goto done
           :: else
           fi
       :: else ->
           in_wait_queue = true;
#ifdef LATE_MARK
           wait_lock = false;
           state = blocked;
#else
           state = blocked;
           wait_lock = false;
#endif
           lock(run_lock[me]);
           if
           :: state == blocked ->
               current = NOBODY;
#ifdef EARLY_UNLOCK
               run_lock[me] = false;
               on_stack--;
#else
               on_stack--;
               run_lock[me] = false;
#endif
               goto idle
           :: else -> run_lock[me] = false
           fi
       fi
    od;
done:
}

inline end_wait() {
    lock(wait_lock);
    holds = true;
    if
    :: in_wait_queue ->
#ifndef LATE_TAKE_OUT
        in_wait_queue = false;
#endif
        if
        :: holds = false; wait_lock = false
        :: skip
        fi;
        old = home;
        lock(run_lock[old]);
        assert(state == blocked && home == old);
        if
        :: current == old -> state = running
        :: current != old -> state = ready; queued = true
        :: current != old ->
            state = ready;
            home = 1 - old;
            run_lock[old] = false;
            old = home;
            lock(run_lock[old]);
            queued = true
        fi;
#ifdef LATE_TAKE_OUT
        in_wait_queue = false;
#endif
        run_lock[old] = false
    :: else
    fi;
    if
    :: holds -> wait_lock = false
    :: else
    fi
}

proctype waker() {
    byte round, old;
    bool holds;
    for (round : 1 .. WAITS) {
        events++;
        end_wait()
    }
}

proctype interrupter() {
    byte old;
    bool holds;
    end_wait()
}

init { atomic { run cpu(0); run cpu(1); run waker(); run interrupter() } }
