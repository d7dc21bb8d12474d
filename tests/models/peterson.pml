/* Peterson's lock under x86's store buffers. With UNFENCED both threads can get in. */

#define WANTS(thread) thread
#define TURN 2

byte memory[3];
byte inside;

/* A thread's stores wait in order, and reach memory at any later time. */
chan buffer[2] = [3] of { byte, byte };
byte waiting[6]; /* For each thread and place: how many of its stores wait, and the latest value. */
byte latest[6];

inline store(place, value) {
    atomic { buffer[me] ! place, value; waiting[3 * me + place]++; latest[3 * me + place] = value }
}

/* A thread sees its own waiting stores, and no other's. */
#define load(place) (waiting[3 * me + place] > 0 -> latest[3 * me + place] : memory[place])

proctype drain(byte me) {
    byte place, value;
end:
    do
    :: atomic { buffer[me] ? place, value; memory[place] = value; waiting[3 * me + place]-- }
    od
}

proctype thread(byte me) {
    byte other = 1 - me;
    do
    :: store(WANTS(me), 1);
       store(TURN, other);
#ifndef UNFENCED
       empty(buffer[me]);
#endif
       if
       :: load(WANTS(other)) == 0
       :: load(TURN) == me
       fi;
       inside++;
       assert(inside == 1);
       inside--;
       store(WANTS(me), 0)
    od
}

init { atomic { run drain(0); run drain(1); run thread(0); run thread(1) } }
