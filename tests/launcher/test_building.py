"""Building as cc does: compilers, flags, libraries, sections, and what is said when it fails."""

import os
import unittest

from support import PATIENCE, ROOT, WEFT, Case

HARDENING = (
    "-g -O2 -ffile-prefix-map=/a=. -fstack-protector-strong -Wformat -Werror=format-security -Wdate-time "
    "-D_FORTIFY_SOURCE=2 -Wl,-z,relro,-z,now -Wl,--gc-sections,--as-needed,-O1,--build-id,-s -pipe -s "
    "-ffunction-sections -fdata-sections -fPIC -pie -static-libstdc++ --param ssp-buffer-size=4 -lm -lpthread"
).split()
FORK = {
    False: "#include <sys/wait.h>\n#include <unistd.h>\n"
    'extern "C" int is_child() { int s; if (!fork()) return 1; wait(&s); if (s) _exit(2); return 0; }',
    True: '#include <weft/weft.hpp>\nextern "C" int is_child() { const auto child = *weft::fork();\n'
    "if (child == weft::ProcessId::none) return 1;\n"
    "weft::ExitStatus s; WEFT_EXPECT(weft::wait(child, &s) && s.value() == 0); return 0; }",
}
NESTED = """
#include <stdio.h>
#include "answer.h"
int from_archive(void), from_object(void);
int registered;
__attribute__((noipa)) void call(void (*function)(void)) { function(); }
int main(void) {
    int n = 0;
    void bump(void) { n++; }
    call(bump);
    printf("%d %ld %d %d %d %d\\n", n, __STDC_VERSION__, ANSWER, from_archive(), from_object(), registered);
}
"""
RACE = """
#include <pthread.h>
int shared;
void* add(void* unused) { shared++; return unused; }
int main(void) { pthread_t other; pthread_create(&other, 0, add, 0); add(0); pthread_join(other, 0); }
"""


def with_variables(**variables):
    return {"env": {**os.environ, "CC": "", "CXX": "", **variables}}


class BuildCase(Case):
    def check_own_sections(self, *words, **variables):
        self.write("fork.cpp", FORK["--native" in words])
        sources = [ROOT / f"tests/programs/own_sections.{ending}" for ending in "cs"]
        self.weft(*words, *sources, "fork.cpp", "--timeout", PATIENCE, **with_variables(**variables))


class Building(BuildCase):
    def test_an_executable_stack_is_asked_for_from_any_kind_of_file(self):
        self.write("main.txt", NESTED)
        self.write("answer.h", "#define ANSWER 42\n")
        self.write("rest.c", "int from_archive(void) { return 2; } int from_object(void) { return 3; }")
        self.call("gcc", "-O2", "-c", "-x", "c", "main.txt")
        self.call("ar", "qcs", "whole.a", "main.o")
        self.call("ar", "qcsT", "thin.a", "main.o")
        for file in ("main.o", "whole.a", "thin.a"):
            self.assertRegex(self.boot("rest.c", file).out, r"^1 \d+ 42 2 3 0\n", file)

    def test_gcc_with_a_makefiles_flags(self):
        self.write("main.txt", NESTED)
        self.write("my include/answer.h", "#define ANSWER 42\n")
        self.write("flags", "-I 'my include' -MMD -MP")
        self.write("a/same.c", "int second(void); int from_archive(void) { return second(); }")
        self.write("b/same.c", "int second(void) { return 2; }")
        self.write("unused.c", "int nowhere(void); int unused(void) { return nowhere(); }")
        self.write("object.c", "int from_object(void) { return 3; }")
        self.write("whole.c", "extern int registered; __attribute__((constructor)) void f() {registered++;}")
        for stem in ("a/same", "b/same", "unused", "object", "whole"):
            fat = ["-ffat-lto-objects"] * (stem == "whole")
            self.call("gcc", "-O2", "-flto", *fat, "-c", f"{stem}.c", "-o", f"{stem}.o")
        self.call("gcc-ar", "qcs", "libutil.a", "a/same.o", "b/same.o", "unused.o")
        self.call("gcc-ar", "qcs", "whole.a", "whole.o")
        self.write("libscript.so", "/* GROUP(no) */ INPUT(-lutil)")
        result = self.boot(
            *("-x", "c", "main.txt", "-x", "none", "object.o", "@flags", "-flto=auto", "-rdynamic"),
            *HARDENING,
            *("-L.", "-lscript", "-Xlinker", "--whole-archive", "whole.a", "-Wl,--no-whole-archive"),
            **with_variables(CC="env gcc -std=gnu99", CXX="not needed"),
        )
        self.assertEqual(result.out, "1 199901 42 2 3 1\n")
        rules = (self.folder / "main.d").read_text()
        self.assertInOrder(rules, "^main.o: main.txt", r"\nmy\\ include/answer.h:")

    def test_own_sections(self):
        self.check_own_sections("explore", "--runs", 3, "--jobs", 1, *HARDENING)
        self.check_own_sections("run", "--native", *HARDENING, CC="gcc", CXX="g++")

    def test_a_library_that_is_only_shared(self):
        self.write("inner.c", "int inner(void) { return 5; }")
        self.write("outer.c", "int inner(void); int outer(void) { return inner(); }")
        self.write(
            "main.cpp",
            '#include <weft/weft.hpp>\nextern "C" int outer();\n'
            "int main() { return 10 * outer() + weft::cpu_count(); }",
        )
        self.call("gcc", "-shared", "-fPIC", "inner.c", "-o", "libinner.so")
        self.call("gcc", "-shared", "-fPIC", "outer.c", "-L.", "-linner", "-o", "libouter.so")
        # With this the library is static too, but then lacks what the shared one brings.
        self.call("gcc", "-c", "outer.c")
        self.call("ar", "qcs", "libouter.a", "outer.o")
        self.boot("main.cpp", "-louter", "--smp", 3, status=53, **with_variables(LIBRARY_PATH="."))
        for flag in ("-static", "--native"):
            result = self.boot("main.cpp", "-L.", "-linner", flag, status=125)
            self.assertRegex(result.err, "libinner.so is a shared library, and .* takes only static ones")

    def test_coverage(self):
        self.write("main.c", "int f(void);\nint main(void) {\n  return f() - f();\n}\n")
        self.write("no code.c", "int datum;\n")
        self.write("lib/f.c", "int f(void) {\n  return 1;\n}\n")
        self.call("gcc", "--coverage", "-c", "lib/f.c", "-o", "lib/f.o")
        for _ in range(2):
            result = self.boot("main.c", "no code.c", "lib/f.o", "--coverage", "-O0", **with_variables())
            self.assertEqual(result.err, "")
        self.assertInOrder(self.call("gcov", "-t", "main.c").out, r" 1: +3:  return f")
        self.assertInOrder(self.call("gcov", "-t", "lib/f.c").out, r" 4: +2:  return 1")

    def test_a_missing_instruction(self):
        self.write(
            "wide.c",
            "#include <sys/wait.h>\n#include <unistd.h>\n"
            'int main(void) { if (!fork()) __builtin_trap(); wait(0); asm("vpaddd %zmm0, %zmm0, %zmm0"); }',
        )
        result = self.boot("wide.c", "--accel", "tcg", "--cpu", "Haswell", status=132)
        _, trap, wide = result.err.split("invalid instruction")
        self.assertNotIn("lacks", trap)
        self.assertIn("the emulated CPU lacks the instruction vpaddd (AVX-512)", wide)

    def test_the_last_line_fits_the_cause(self):
        self.write("empty.c", "")
        self.write("f.c", "int f(void) { return 0; }")
        self.write("main.c", "int f(void); int main(void) { return f(); }")
        self.write("main.cpp", "int f(); int main() { return f(); }")
        self.write("omp.c", "int omp_get_thread_num(void); int main(void) { return omp_get_thread_num(); }")
        self.write("nested.c", "int main(void) { int f(void) { return 0; } return f(); }")
        self.write("loop", "@loop")
        for words, variables, message in [
            ("empty.c", {}, "empty.c is empty, so the program has no main"),
            ("f.c", {}, "the program has no main"),
            ("main.c", {}, "nothing defines f; add the source"),
            ("main.cpp f.c", {}, 'extern "C"'),
            ("omp.c", {}, "add -fopenmp"),
            ("main.c f.c f.c", {}, "more than one file defines f$"),
            ("main.c f.c -Wl,--nonsense", {}, "cannot link the image$"),
            ("main.c -lnowhere", {}, "cannot find the library -lnowhere"),
            ("nested.c", {}, "GCC accepts it, so set CC=gcc"),
            ("main.c -c", {}, "-c stops before there is a program"),
            ("main.c -shared", {}, "-shared makes a library"),
            ("main.c -m32", {}, "another architecture"),
            ("main.c -x ada", {}, "-x takes one of"),
            ("main.c @loop", {}, "names itself"),
            ("main.c @nothing", {}, "cannot read @nothing"),
            ("main.c --native -fopenmp", {}, "needs libc"),
            ("main.c", {"CC": "nowhere-gcc"}, "CC=nowhere-gcc: there is no such program"),
            ("main.c", {"CC": "true"}, "neither GCC nor Clang"),
            ("main.c", {"CC": "'gcc"}, "cannot split CC"),
            ("main.cpp", {"CXX": "clang++ --target=aarch64-linux-gnu"}, "for another machine"),
        ]:
            with self.subTest(words, **variables):
                result = self.call(WEFT, "run", *words.split(), status=125, **with_variables(**variables))
                self.assertRegex(result.err.splitlines()[-1], message)


class Further(BuildCase):
    """For `weft test --long`."""

    def test_own_sections(self):
        self.check_own_sections("explore", "--native", "--runs", 3, "--jobs", 1, CC="gcc", CXX="g++")
        self.check_own_sections("run", "-flto=thin")
        self.check_own_sections("run", "-Wl,--no-as-needed", "-l:libm.so.6")

    def test_globals_beyond_two_gibibytes(self):
        self.write("a.c", "char a[3L << 30]; int main(int n, char** v) { return a[sizeof a - n] += 5; }")
        self.boot("a.c", "-mcmodel=medium", "--mem", "4G", status=5, **with_variables(CC="gcc"))

    def test_a_plugin_calls_back(self):
        self.write("plugin.c", "int callback(void); int f(void) { return callback(); }")
        self.write(
            "main.c",
            "#include <dlfcn.h>\nint callback(void) { return 7; }\n"
            'int main(void) { return ((int (*)(void))dlsym(dlopen("./p.so", RTLD_NOW), "f"))(); }',
        )
        self.call("gcc", "-shared", "-fPIC", "plugin.c", "-o", "p.so")
        self.boot("main.c", "-rdynamic", "--file", "p.so", status=7)

    def test_a_compiler_is_known_by_what_it_says(self):
        self.write("race.c", RACE)
        self.write("clang", '#!/bin/sh\nexec gcc "$@"\n').chmod(0o755)
        result = self.boot("race.c", "-flto", status=66, **with_variables(CC="./clang -fsanitize=thread"))
        self.assertInOrder(result.err, "race", "shared")

    def test_an_image_is_the_target_of_its_dependencies(self):
        self.write("a.c", '#include "a.h"\nint main(void) {}')
        self.write("b.c", "")
        self.write("a.h", "")
        self.weft("iso", "a.c", "b.c", "-MMD", "-o", "out.iso")
        self.assertEqual((self.folder / "out.d").read_text(), "out.iso: a.c a.h\nout.iso: b.c\n")

    def test_weft_itself_is_built_with_clang(self):
        self.call("cmake", "-S", ROOT, "-G", "Ninja", "-DWEFT_TESTS=OFF", **with_variables(CXX="g++"))
        self.assertIn("clang++", (self.folder / "sdk/compiler").read_text())


unittest.main(defaultTest="Building")
