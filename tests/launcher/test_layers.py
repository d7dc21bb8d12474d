"""The checks on the kernel's structure pass on the tree, and fail on each kind of fault put into a copy."""

import re
import shutil
import sys
import unittest

from support import BUILD, ROOT, Case

sys.path.insert(0, str(ROOT / "tools"))
from weft import layers, sdk  # noqa: E402

SDK = sdk.Sdk(BUILD.parent / "sdk")
OBJECTS = BUILD.parent / "CMakeFiles/checked_objects.dir"
SOURCE = "kernel/sched/fairness.cpp"


class Layers(Case):
    def setUp(self):
        super().setUp()
        for top in ("apps", "arch", "boot", "docs", "kernel", "lib"):
            shutil.copytree(ROOT / top, self.folder / top)

    def with_line(self, name, line):
        self.write(name, (ROOT / name).read_text() + line + "\n")

    def compile(self, name, *more, status=0):
        flags = ["-std=c++20", "-ffreestanding", "-Wthread-safety", "-Werror", "-I.", "-Ilib/include"]
        return self.call(SDK.compiler, *flags, name, *more, status=status)

    def source_faults(self, name, line):
        self.with_line(name, line)
        faults = "\n".join(layers.Layers(self.folder).source_faults())
        self.with_line(name, "")
        return faults

    def link_faults(self, line):
        if not (self.folder / "objects").exists():
            shutil.copytree(OBJECTS, self.folder / "objects")
        self.with_line(SOURCE, line)
        self.compile(SOURCE, "-c", "-o", f"objects/{SOURCE}.o")
        return "\n".join(layers.Layers(self.folder).link_faults(SDK.tool("llvm-nm"), self.folder / "objects"))

    def test_the_tree_is_clean(self):
        self.assertEqual(self.source_faults(SOURCE, ""), "")
        self.assertEqual(self.link_faults(""), "")

    def test_every_pair_of_folders(self):
        """Each includes a header of each, and just those not on an earlier line are refused."""
        lines = layers.Layers(self.folder).lines
        for user in lines:
            self.write(f"{user}/probe.hpp", "".join(f'#include "{used}/probe.hpp"\n' for used in lines))
        found = re.findall(
            r"^(\S+)/probe.hpp:\d+: includes (\S+)/probe.hpp",
            "\n".join(layers.Layers(self.folder).source_faults()),
            re.MULTILINE,
        )
        self.assertGreater(len(lines), 20)
        upward = [(a, b) for a in lines for b in lines if a != b and lines[b] >= lines[a]]
        self.assertCountEqual(found, upward)

    def test_other_ways_to_include(self):
        last = len((ROOT / SOURCE).read_text().splitlines()) + 1
        for line in (
            '#include "../wait/wait.hpp"',
            "#include <kernel/wait/wait.hpp>",
            '  #  include"kernel/sched/../wait/wait.hpp"  // Why not?',
        ):
            self.assertEqual(
                self.source_faults(SOURCE, line),
                f"{SOURCE}:{last}: includes kernel/wait/wait.hpp, which is not below kernel/sched/",
            )

    def test_includes_that_cannot_be_followed(self):
        self.write("kernel/sched/detour.txt", '#include "kernel/wait/wait.hpp"')
        for line in ("#include HEADER", '#include "detour.txt"'):
            faults = self.source_faults(SOURCE, line)
            self.assertRegex(faults, r"^\S+ includes what this check cannot follow$")

    def test_forward_declarations(self):
        for line in (
            "struct Process;",
            "class AddressSpace;",
            "struct [[nodiscard]] Waiter;",  # Apps have types of this name too.
            "enum class ProcessState : uint8_t;",
            "namespace sched { struct Holder { struct Thread* thread; }; }",
            "Ref<struct Thread> thread;",
            "struct Holder { friend class Descriptors; };",
            """char quote = '"', brace = '}'; int many = 1'000; struct Process; char again = '"';""",
        ):
            faults = self.source_faults(SOURCE, f"namespace kernel {{ {line} }}")
            self.assertRegex(faults, rf"^{SOURCE}:\d+: declares \w+ of kernel/.*$", line)

    def test_what_only_looks_like_a_fault(self):
        for line in (
            '// #include "kernel/wait/wait.hpp"\n',
            "/* struct Process; */",
            'const char* text = "struct Process;";',
            "template <class A = Ref<int>, class Thread, class Process = int> void visit(Thread&);",
            "namespace sched { struct RunQueue; }",
            "namespace { struct Process; }",
            "struct Outer { struct Process; };",
        ):
            self.assertEqual(self.source_faults(SOURCE, f"namespace kernel {{ {line} }}"), "", line)

    def test_a_folder_that_the_table_lacks(self):
        for name in ("kernel/net/socket.cpp", "kernel/sched/inner/a.hpp", "kernel/stray.hpp"):
            path = self.write(name, "")
            self.assertEqual(self.source_faults(SOURCE, ""), f"{name}: its folder is not in the table")
            path.unlink()

    def test_symbols_from_above(self):
        for symbol, line in {
            "new_id": "namespace kernel::threads { int new_id(); int f() { return new_id(); } }",
            "boot_magic": 'extern "C" const int boot_magic; int f() { return boot_magic; }',
            # A hook is for its own folder, and those above that.
            "broken_pipe": "namespace kernel::hooks { void on_broken_pipe(); auto f = on_broken_pipe; }",
        }.items():
            fault = rf"^{SOURCE}: uses \S*{symbol}.* not below kernel/sched/$"
            self.assertRegex(self.link_faults(line), fault)

    def test_clang_refuses_broken_lock_contracts(self):
        found = "RunQueue* q; lock_queue_of(t, q);"
        for complaint, body in {
            "": f"{found} q->add(t); finish_change(*q);",
            "still held": f"{found} q->add(t);",
            "was not held": f"{found} finish_change(*q); q->lock.unlock();",
            "'add' requires holding": f"{found} admit(t, q, Occasion::woken, 0); q->add(t);",
            "'steals' requires holding": f"{found} ++run_queues.local().steals; finish_change(*q);",
        }.items():
            self.with_line(SOURCE, f"namespace kernel::sched {{ void f(Task& t) {{ {body} }} }}")
            self.assertIn(complaint, self.compile(SOURCE, "-fsyntax-only", status=1 if complaint else 0).err)


unittest.main()
