"""Data races and uses of freed memory: that they are found, only they, and what is said of them."""

import re
import sys
import unittest
from xml.etree import ElementTree

from support import PATIENCE, ROOT, Case

sys.path.insert(0, str(ROOT / "tests/explore"))
from census import Program  # noqa: E402

SCENARIOS = ROOT / "tests/races"
TWO_THREADS = """#include <pthread.h>
#include <stdlib.h>
#include <string.h>
int counter, rounds = 1, word;
void lock(int* word), unlock(int* word);
__attribute__((noinline)) void work(int* block) { BODY; }
void* run(void* block) { for (int i = 0; i < rounds; ++i) work(block); return 0; }
int main(int argc, char** argv) {
    pthread_t a, b;
    int* volatile block = malloc(SIZE);
    if (argc > 1) rounds = atoi(argv[1]);
    pthread_create(&a, 0, run, block);
    pthread_create(&b, 0, run, block);
    pthread_join(a, 0);
    pthread_join(b, 0);
    END;
}
"""
PREBUILT_LOCK = """
void lock(int* word) { while (__atomic_exchange_n(word, 1, __ATOMIC_ACQUIRE)) continue; }
void unlock(int* word) { __atomic_store_n(word, 0, __ATOMIC_RELEASE); }
"""
OPENMP = """
int squares[32], sum, stray;
int main(int argc, char** argv) {
#pragma omp parallel
    {
#pragma omp for
        for (int i = 0; i < 32; ++i) squares[i] = i * i;
#pragma omp for schedule(dynamic, 4) reduction(+ : sum)
        for (int i = 0; i < 32; ++i) sum += squares[31 - i];
#pragma omp critical
        ++sum;
        if (argc > 1) ++stray;
    }
}
"""
NATIVE = """#include <weft/weft.hpp>
int* volatile number;
int main() {
    number = new int(3);
    weft::ThreadId id;
    (void)weft::thread_create(&id, [](void*) -> void* { return delete number, nullptr; }, nullptr);
    (void)weft::thread_join(id);
    return *number == 77;
}
"""
OWN_NAMES = """
int printf(const char*, ...), read;
void *__real_malloc(unsigned long), *malloc(unsigned long), *calloc(unsigned long, unsigned long);
void free(void*);
void* __wrap_malloc(unsigned long size) { return __real_malloc(size); }
__attribute__((noinline)) void write(int amount) { read += amount; }
int main(void) {
    char* volatile block = calloc(1, 2000);
    free(block);
    *(block = malloc(2000)) = 2;
    write(*block);
    printf("%d\\n", read);
}
"""


def names_of(file):
    text = file.read_text()
    return re.findall(r'^ +\{"([\w-]+)",', text[text.index("scenarios[]") :], re.MULTILINE)


class Scenarios(Case):
    def test_right_programs_get_no_report(self):
        for name, models in (("ordered_posix", ("sc", "tso")), ("ordered_cxx", ("sc", "c++"))):
            file = SCENARIOS / f"{name}.cpp"
            with Program([file, "--checked"] if name == "ordered_cxx" else [file]) as program:
                for model in models:
                    with self.subTest(name, model=model):
                        runs, found = program.run(range(17, 24), arguments=names_of(file), memory_model=model)
                        self.assertEqual([run for run in runs.values() if run[0] != 0], [])
                        self.assertEqual(
                            [each for each in found.texts()[0].splitlines() if "not weak" not in each], []
                        )

    def test_each_bug_is_reported_at_its_lines(self):
        file = SCENARIOS / "unordered.cpp"
        marks = {}
        for number, line in enumerate(file.read_text().splitlines(), 1):
            if mark := re.search(r"// (race|use|free|allocation): ([\w-]+)$", line):
                marks.setdefault(mark[2], {}).setdefault(mark[1], set()).add(f"{file}:{number}")
        self.assertEqual(sorted(marks), sorted(names_of(file)))
        with Program([file]) as program:
            found = program.run(range(21, 24), arguments=list(marks))[1]
            text = found.texts()[0]
            reports = [
                (each, [{frame.line for frame in found.stack(it)} for it in each.accesses])
                for each in found.found
            ]

        def fits(finding, stacks, lines):
            if "race" in lines:
                pair = sorted(lines["race"])
                return finding.kind == "race" and any(
                    pair[0] in a and pair[-1] in b for a, b in (stacks[:2], stacks[1::-1])
                )
            order = ["use", "free"] if finding.kind == "use-before-free" else ["free", "use"]
            return finding.kind != "race" and all(
                lines[role] & stack for role, stack in zip([*order, "allocation"], stacks)
            )

        missed = [name for name, lines in marks.items() if not any(fits(*each, lines) for each in reports)]
        self.assertEqual(missed, [])
        marked = {line for lines in marks.values() for each in lines.values() for line in each}
        self.assertEqual(
            [each for each, stacks in reports if not all(stack & marked for stack in stacks[:2])], []
        )
        for place in (
            "local on the stack of thread 1",
            "::own in the thread-locals of thread 1",
            "on global",
        ):
            self.assertIn(place, text)


class Command(Case):
    def program(self, body="++counter", end="", size=8):
        self.write("two.c", TWO_THREADS)
        return ["two.c", f"-DBODY={body}", f"-DEND={end}", f"-DSIZE={size}"]

    def explore(self, *words, **more):
        return self.weft("explore", "--timeout", PATIENCE, *words, **more)

    def test_a_race_is_reported_once_and_fails_only_on_request(self):
        clean = self.explore(*self.program(), "--runs", 60)
        self.assertEqual(clean.err.count("data race"), 1)
        stack = r"weft:     at work \(.*two.c:6\)\nweft:     at run \(.*two.c:7\)\n"
        self.assertRegex(
            clean.err,
            rf"weft: data race on counter, in seed 1\nweft:   thread [23] \w+ it\n{stack}"
            rf"weft:   thread [23] \w+ it, and nothing orders the two\n{stack}",
        )
        found = self.explore(*self.program(), "-fsanitize=thread", "--junit", "r.xml", status=66)
        self.assertIn("data race on counter", ElementTree.parse(self.folder / "r.xml").find("*/failure").text)
        self.assertIn("-fsanitize=thread", found.err.splitlines()[-1])
        self.assertInOrder(
            self.boot(*self.program(), "-fsanitize=thread", status=66).err, "--seed 21", "data race"
        )
        address = self.boot(*self.program("block[1]++"), "-fsanitize=address,undefined")
        self.assertInOrder(
            address.err, "are not checked", "race on byte 4 of a heap block of 8 bytes", "two.c:10"
        )

    def test_frees(self):
        twice = self.program("", "free(block); free(block)")
        for seed in (1, 2):  # With the quarantine, and without.
            self.assertIn(
                "double free of a heap block of 8", self.boot(*twice, "--seed", seed, status=134).err
            )
        self.boot(*twice, "-fsanitize=address", status=66)
        reused = self.program("", "int* old = block; free(old); block = malloc(8); *(volatile int*)old = 1")
        self.assertIn("use after free", self.boot(*reused, "-fsanitize=thread", status=66).err)
        gone = self.program("", "free(block); block[9] = 1", size=1 << 20)
        self.assertIn("use after free of byte 36", self.boot(*gone, "--seed", 1, status=139).err)
        native = self.boot(self.write("app.cpp", NATIVE), "--native", "-fsanitize=address", status=66)
        self.assertInOrder(native.err, "thread 2 frees", "app.cpp:6", "then reads", "app.cpp:8", "app.cpp:4")

    def test_code_without_hooks(self):
        self.call("gcc", "-O2", "-c", self.write("lock.c", PREBUILT_LOCK))
        locked = [*self.program("lock(&word); ++counter; unlock(&word)"), "lock.o"]
        self.assertNotRegex(self.explore(*locked, "-fsanitize=thread", "--", 3).err, "data race|cannot tell")
        self.boot(
            *self.program("lock(&word); unlock(&word); ++counter"), "lock.o", "-fsanitize=thread", status=66
        )
        busy = self.explore(*locked, "--runs", 13, "--", 20000)
        self.assertRegex(busy.err, "cannot tell whether .*two.c:6 and .*two.c:6 are ordered on counter")
        self.assertNotIn("data race", busy.err)

        openmp = [self.write("loops.c", OPENMP), "-fopenmp", "-fsanitize=thread"]
        self.assertNotRegex(self.explore(*openmp, "--runs", 4).err, "data race|cannot tell")
        self.assertIn("data race on stray", self.boot(*openmp, "--", "stray", status=66).err)

        self.call("gcc", "-O2", "-c", *self.program())
        self.assertIn("no code has hooks", self.boot("two.o", "-fsanitize=thread").err)

    def test_a_program_keeps_its_own_names_and_wrappers(self):
        words = [self.write("own.c", OWN_NAMES), "-w", "-Wl,--wrap=malloc", "-fsanitize=address", "--seed", 2]
        self.assertEqual(self.boot(*words).out, "2\n")

    def test_memory_that_runs_out_is_named(self):
        words = [*self.program("memset(block, 1, SIZE)", size=16 << 20), "--seed", 1]
        self.assertIn("the memory for finding races ran out", self.boot(*words, "--mem", "64M").err)

    def test_undefined_behaviour(self):
        words = [*self.program("", "counter = 2147483647; counter += argc"), "-fsanitize=undefined"]
        self.assertRegex(self.boot(*words).err, r"^two.c:16:\d+: runtime error: signed integer overflow")
        self.boot(*words, "--env", "UBSAN_OPTIONS=halt_on_error=1", "--seed", 1, status=1)
        native = self.write("app.cpp", "int main(int count, char**) { return 2147483647 + count; }")
        self.assertIn("app.cpp:1", self.boot(native, "--native", "-fsanitize=undefined", status=132).err)

    def test_refusals(self):
        iso = self.weft("iso", *self.program(), "-fsanitize=thread", "-o", "weft.iso", status=125)
        self.assertIn("needs a seeded schedule", iso.err)
        self.assertIn("memory is not supported", self.boot("-fsanitize=memory", status=125).err)
        self.assertIn("-fsanitize=thread", self.boot("-fsanitize=thread", "--accel", "kvm", status=125).err)


unittest.main()
