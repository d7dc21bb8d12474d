"""The manual's examples compile and run, its links lead somewhere, and it names every option."""

import re
import shlex
import unittest

from support import ROOT, Case

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# A source that begins with its file name, then a console block: a command, and how its output begins.
EXAMPLE = re.compile(
    r"```c(?:pp)?\n(// (\S+)\n.*?)```\s+```console\n\$ (?:\./)?weft (.*?)\n(.*?)```", re.DOTALL
)


class Manual(Case):
    def test_examples(self):
        examples = [match for page in PAGES for match in EXAMPLE.findall(page.read_text())]
        self.assertGreaterEqual(len(examples), 4)
        for source, name, command, shown in examples:
            with self.subTest(name):
                self.write(name, source)
                result = self.weft(*shlex.split(command), "--timeout", 240, "-Wall", "-Werror", status=None)
                self.assertInOrder(
                    result.out + result.err, *(re.escape(part.strip()) for part in shown.split("..."))
                )

    def test_links(self):
        for page in PAGES:
            prose = re.sub(r"(?s)```.*?```", "", page.read_text())
            for target in re.findall(r"\]\(([^)#:]+)[)#]", prose):
                self.assertTrue((page.parent / target).exists(), f"{page.name}: {target}")

    def test_every_option_is_documented(self):
        manual = (ROOT / "docs/launcher.md").read_text()
        boot_options = re.search("the options are: (.*)", self.boot("--boot-option", "none", status=125).err)[
            1
        ]
        for option in re.findall(r"^  (-\S+)", self.weft("--help").out, re.MULTILINE) + re.findall(
            r"(?<!\S)\w+", boot_options
        ):
            self.assertIn(f"`{option}", manual)

    def test_a_lock_of_ones_own(self):
        text = (ROOT / "docs/locks.md").read_text()
        self.write(*re.search(r"```cpp\n// (\S+\.hpp)\n(.*?)```", text, re.DOTALL).groups())
        command = shlex.split(re.search(r"(?m)^weft (locks .* -- .*)", text)[1], comments=True)
        self.weft("--timeout", 240, "-Wall", "-Werror", *command, "--ms", 20, "--threads", 32)
        self.assertInOrder((self.folder / "locks.csv").read_text(), "SpinThenYield,32,0,", "mutex,32,0,")

    def test_the_worked_policy_is_the_real_one(self):
        source = (ROOT / "kernel/policies/lottery.cpp").read_text()
        self.assertIn(f"```cpp\n{source}```", (ROOT / "docs/policies.md").read_text())

    def test_the_lock_report(self):
        self.weft("locks", "-o", "r.html", "--timeout", 240, "--", "--ms", 10, "--threads", 1, "--threads", 3)
        page, table = ((self.folder / name).read_text() for name in ("r.html", "r.csv"))
        self.assertEqual(len(table.splitlines()), 1 + 19 + 16)
        self.assertInOrder(page, "QEMU", "Topology: 1 package", "<svg", "ticket-yield", re.escape(table))
        self.assertNotRegex(page, r"""(src|href)=["']?(http|//)""")


unittest.main()
