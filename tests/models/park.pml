/* The lock of <weft/locks/park.hpp>. With NO_SETPARK a wake-up is lost, and a thread never ends. */

#define THREADS 3
mtype = { none, announced, unparked };

bool guard, held;
chan queue = [THREADS] of { byte };
bool granted[THREADS], parked[THREADS];
mtype parking[THREADS] = none;
byte inside;

inline take_guard() { atomic { !guard -> guard = true } }

inline park() {
    atomic { parked[_pid] = parking[_pid] != unparked; parking[_pid] = none };
    !parked[_pid]
}

inline unpark(id) {
    if
    :: atomic { parking[id] == announced -> parking[id] = unparked }
    :: else -> parked[id] = false
    fi
}

active [THREADS] proctype thread() {
    byte round, heir;
    for (round : 1 .. 2) {
        take_guard();
        if
        :: !held -> held = true
        :: else ->
            granted[_pid] = false;
            queue ! _pid;
            do
            :: granted[_pid] -> break
            :: else ->
#ifndef NO_SETPARK
                parking[_pid] = announced;
#endif
                guard = false;
                park();
                take_guard()
            od
        fi;
        guard = false;

        inside++;
        assert(inside == 1);
        inside--;

        take_guard();
        if
        :: empty(queue) -> held = false; guard = false
        :: nempty(queue) -> queue ? heir; granted[heir] = true; guard = false; unpark(heir)
        fi
    }
}
