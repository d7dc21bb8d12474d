"""--memory-model: what each one shows, and what it must not."""

import sys
import unittest

from support import PATIENCE, ROOT, Case

sys.path[:0] = [str(ROOT / "tests/litmus"), str(ROOT / "tests/explore")]
import outcomes  # noqa: E402
import shapes  # noqa: E402
from census import Program  # noqa: E402

PETERSON = """
#include <assert.h>
#include <pthread.h>
volatile int wants[2], turn, inside;
void* enter(void* argument) {
    int me = argument != 0;
    wants[me] = 1;
    turn = !me;
    FENCE;
    while (wants[!me] && turn == !me) continue;
    inside++;
    assert(inside == 1);
    inside--;
    wants[me] = 0;
    return 0;
}
int main(void) {
    pthread_t a, b;
    pthread_create(&a, 0, enter, 0);
    pthread_create(&b, 0, enter, &a);
    pthread_join(a, 0);
    pthread_join(b, 0);
}
"""
# Whoever sees the flag sees one of the two stores to x, whichever thread's is still in its buffer.
TWO_WRITERS = """
#include <assert.h>
#include <pthread.h>
volatile int x, flag, other;
void* first(void* unused) { x = 1; flag = 1; assert(other < 9 && x != 0); return unused; }
void* second(void* unused) { x = 2; for (int i = 0; i < 3; ++i) assert(flag < 9); return unused; }
void* third(void* unused) { for (int i = 0; i < 3; ++i) assert(!flag || x != 0); other = 1; return unused; }
int main(void) {
    pthread_t threads[3];
    void* (*routines[])(void*) = {first, second, third};
    for (int i = 0; i < 3; ++i) pthread_create(&threads[i], 0, routines[i], 0);
    for (int i = 0; i < 3; ++i) pthread_join(threads[i], 0);
}
"""
# Dekker's entry, in which only one side pays for a barrier. It guards plain data.
LOPSIDED = """
#include <assert.h>
#include <linux/membarrier.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <unistd.h>
#define GET(word) atomic_load_explicit(&word, memory_order_relaxed)
#define SET(word, value) atomic_store_explicit(&word, value, memory_order_relaxed)
atomic_int reading, writing;
int data, copy;
void* reader(void* unused) {
    SET(reading, 1);
    atomic_signal_fence(memory_order_seq_cst);
    if (!GET(writing)) copy = data;
    atomic_signal_fence(memory_order_seq_cst);
    SET(reading, 0);
    return unused;
}
int main(void) {
    pthread_t thread;
    assert(syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0, 0) == 0);
    pthread_create(&thread, 0, reader, 0);
    SET(writing, 1);
    syscall(SYS_membarrier, COMMAND, 0, 0);
    while (GET(reading)) continue;
    syscall(SYS_membarrier, COMMAND, 0, 0);
    data = 1;
    pthread_join(thread, 0);
    assert(copy == 0);
}
"""


class MemoryModels(Case):
    def explore(self, *words, **more):
        return self.weft("explore", "--timeout", PATIENCE, *words, **more)

    def test_litmus(self):
        seen = outcomes.outcomes({"tso": 150, "c++": 150})
        for model, weak in {
            "tso": ("SB+rlx", "SB+ra", "SB.forward+rlx"),
            "c++": ("SB+ra", "MP+rlx", "MP+rel+rlx", "MP+rlx+acq", "2+2W+rlx"),
        }.items():
            self.assertEqual(outcomes.differences(seen, model)[0], set())
            for name in weak:
                self.assertIn(shapes.TESTS[name].witness, seen[model][name], (model, name))

    def test_peterson_needs_its_fence(self):
        self.write("lock.c", PETERSON)
        words = ["lock.c", "--memory-model", "tso", "--jobs", 1]
        found = self.explore(*words, "-DFENCE=", "--runs", 100, status=134)
        seed = found.err.split()[-1]
        self.assertIn("inside == 1", self.boot(*words[:3], "-DFENCE=", "--seed", seed, status=134).err)
        self.explore("lock.c", "-DFENCE=", "--runs", 1000)
        for fence in ("__sync_synchronize()", '__asm__ volatile("mfence" ::: "memory")'):
            self.explore(*words, f"-DFENCE={fence}", "--runs", 1000)
        lab = ["lock_counter", "--memory-model", "tso", "--runs", 100, "--", 2, 3, "--each", "--lock"]
        self.explore(*lab, "peterson-unfenced", status=1)
        self.explore(*lab, "peterson")

    def test_membarrier_fences_the_other_side(self):
        self.write("lopsided.c", LOPSIDED)
        for model in ("c++", "tso"):
            words = ["lopsided.c", "--memory-model", model, "--jobs", 1, "--runs", 300]
            self.explore(*words, "-DCOMMAND=MEMBARRIER_CMD_PRIVATE_EXPEDITED")
        found = self.explore(*words, "-DCOMMAND=MEMBARRIER_CMD_QUERY", status=134)
        self.assertIn("data race on data", found.err)

    def test_a_store_that_has_arrived_stays(self):
        self.explore(self.write("writers.c", TWO_WRITERS), "--memory-model", "tso", "--runs", 3000)

    def test_every_lock_of_the_library(self):
        with Program([ROOT / "tests/races/library_locks.cpp", "--native", "-I", ROOT]) as program:
            for model, cpus, count in (("c++", "4", 21), ("c++", "1", 22), ("tso", "3", 21)):
                runs, found = program.run(range(1, 40), memory_model=model, smp=cpus)
                self.assertEqual(found.texts()[0], "")
                for status, said in runs.values():
                    self.assertEqual((status, said.split(b"\n")[0]), (0, b"%d passed" % count), said)

    def test_refusals(self):
        self.assertIn("sc, tso or c++, not 'arm'", self.explore("--memory-model", "arm", status=125).err)
        self.assertIn("add --seed N", self.boot("--memory-model", "tso", status=125).err)


unittest.main()
