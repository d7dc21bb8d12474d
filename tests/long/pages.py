"""The pages that the launcher writes, in a browser. WEFT_SCREENSHOTS names a folder for pictures of them."""

import csv
import io
import os
import re
import sys
import unittest
from pathlib import Path

from browser import ALT, CONTROL, Browser
from support import PATIENCE, ROOT, Case

sys.path.insert(0, str(ROOT / "tools"))
from weft import lock_report  # noqa: E402
from weft.story.page import page  # noqa: E402

RACE = re.search(r"```c\n(// race\.c\n.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
INCREMENT = "    counter++;"
MARKUP = """</script></style></title></pre><img src=x onerror="ran=1"><script>ran=1</script>'&lt;<!--"""
LOCK_COLUMNS = "lock,threads,violations,ops/s,least,most,overtaken,median_us,p99_us,worst_us,burnt,verdict"
CURRENT = '[aria-current="step"]'


def step(number, thread, action, name, value, file="/src/race.c", line=8, **more):
    return {
        "number": number,
        "thread": thread,
        "file": file,
        "line": line,
        "action": action,
        "object": name,
        "value": value,
        "text": " ".join(word for word in (action, name, value) if word),
        "happened": True,
        "misses": None,
        "omitted_before": None,
        "stack": [{"function": "add", "file": file, "line": line}],
        **more,
    }


def lost_update(**changes):
    return {
        "format": "weft-story",
        "version": 1,
        "program": "race",
        "seed": 3,
        "schedule": "1.2",
        "status": 134,
        "replay": "weft run race.c --seed 3 --schedule 1.2",
        "output": "race: race.c:18: int main(void): Assertion `counter == 2' failed.\n",
        "switches": {"found": 9, "shrunk": 4},
        "threads": [{"id": 2, "name": "add"}, {"id": 3, "name": "add"}],
        "steps": [
            step(1, 2, "reads", "counter", "0"),
            step(2, 3, "reads", "counter", "0"),
            step(3, 3, "writes", "counter", "1"),
            step(4, 2, "writes", "counter", "1"),
        ],
        "deciding": {"first": 2, "second": 4, "kind": "order"},
        "conclusion": "It fails because step 2 comes before step 4; in the other order it passes.",
        "notes": ["counter is 4 bytes, defined at race.c:5"],
        "sources": {"/src/race.c": RACE},
        **changes,
    }


def long_story(threads=5):
    """Thirty steps, and one of each kind. Step N is at line 100 N."""
    steps = [
        step(n, n % threads + 1, "writes", f"slots[{n % 3}]", str(n), "/src/pool.c", 100 * n)
        for n in range(1, 31)
    ]
    steps[2]["omitted_before"] = "1,996 more steps on slots"
    steps[3]["stack"].append({"function": "main", "file": "/src/race.c", "line": 14})
    steps[4] = step(5, 1, "reads", "slots[1]", "1", "/src/pool.c", 500, misses=4)
    steps[6] = step(7, 3, "locks", "mutex", None, "/src/absent.c")
    steps[7] = step(8, 4, "exits", None, None, None, None)
    steps[8]["line"] = 5000
    steps[29]["happened"] = False
    return lost_update(
        program="pool",
        threads=[{"id": n, "name": "worker" if n > 1 else "main"} for n in range(1, threads + 1)],
        steps=steps,
        deciding={"first": 4, "second": 5, "kind": "stale"},
        conclusion="It fails because step 5 misses the store of step 4; if it sees the store, it passes.",
        sources={"/src/race.c": RACE, "/src/pool.c": "".join(f"\twork({n});\n" for n in range(1, 3101))},
    )


class PageCase(Case):
    @classmethod
    def setUpClass(cls):
        cls.browser = Browser()
        cls.addClassCleanup(cls.browser.close)
        cls.each, cls.press, cls.click = cls.browser.each, cls.browser.press, cls.browser.click

    def show(self, html, **how):
        self.path = self.write("page.html", html)
        self.browser.open(self.path, **how)
        self.assertQuiet()

    def assertQuiet(self):
        self.assertIsNone(self.browser.evaluate("window.ran"))
        self.assertEqual(self.browser.errors(), [])
        self.assertEqual(self.browser.requests(), [self.path.as_uri()])

    def assertOnScreen(self, selector):
        at_centre = "(b => document.elementFromPoint(b.x + b.width / 2, b.y + b.height / 2))"
        self.assertEqual(self.each(selector, f"e.contains({at_centre}(e.getBoundingClientRect()))"), [True])

    def assertAt(self, number):
        self.assertEqual(self.each(CURRENT, "e.id"), [f"step-{number}"])
        self.assertEqual(self.each(".state", "e.id"), [f"state-{number}"])
        self.assertQuiet()

    def lanes(self, selector):
        """The heading that each of these steps is drawn under."""
        heads = list(zip(self.each("thead th"), self.browser.boxes("thead th")))
        return [
            next(name for name, head in heads if head["left"] <= box["left"] < box["right"] <= head["right"])
            for box in self.browser.boxes(selector)
        ]

    def photograph(self, name):
        if folder := os.environ.get("WEFT_SCREENSHOTS"):
            self.browser.screenshot(Path(folder, f"{name}.png"))


class Story(PageCase):
    def go(self, number):
        self.click(f"#step-{number} .text")
        self.assertAt(number)

    def test_lanes_with_and_without_the_script(self):
        story = lost_update()
        for scripts in (True, False):
            self.show(page(story), scripts=scripts)
            self.assertEqual(self.each("h1"), [story["conclusion"]])
            self.assertEqual(self.lanes(".step"), [f"thread {n} add" for n in (2, 3, 3, 2)])
            self.assertEqual(self.each(".step .text"), [step["text"] for step in story["steps"]])
            self.assertEqual(self.each(".step .place"), ["race.c:8"] * 4)
            self.assertEqual(self.each(".source li"), RACE.splitlines())
            self.assertEqual(self.each("footer li, pre"), [*story["notes"], story["output"], story["replay"]])
            self.assertEqual(bool(self.each("button")), scripts)
            lanes, source = self.browser.boxes("#lanes, .source")
            self.assertLess(lanes["right"], source["left"])
        self.photograph("no-script")

    def test_keys(self):
        self.show(page(lost_update()))
        self.assertAt(1)
        walk = "k:1 j:2 ArrowDown:3 ArrowRight:4 j:4 k:3 ArrowUp:2 ArrowLeft:1 End:4 Home:1 x:1 d:2 d:4 d:2"
        for key, number in (move.split(":") for move in walk.split()):
            self.press(key)
            self.assertAt(number)
        for modifier in (ALT, CONTROL):
            self.press("ArrowDown", modifier)
            self.assertAt(2)
        self.photograph("short")

    def test_clicks(self):
        self.show(page(lost_update()))
        self.go(3)
        for key, number in (("k", 2), ("j", 3), ("End", 4), ("Home", 1), ("d", 2)):
            self.click(f'button[data-key="{key}"]')
            self.assertAt(number)
        self.click("#step-2 .marks a")
        self.assertAt(4)

    def test_marks(self):
        self.show(page(long_story()))
        self.assertEqual(self.each(".deciding", "e.id"), ["step-4", "step-5"])
        self.assertEqual(self.each("#step-4 li"), ["◆ deciding pair, with step 5", "missed by step 5"])
        self.assertEqual(
            self.each("#step-5 li"), ["◆ deciding pair, with step 4", "stale: misses the store of step 4"]
        )
        self.assertEqual(self.each("#step-30 li"), ["did not happen: the run failed first"])
        borders = self.each("#step-1, #step-4, #step-30", "getComputedStyle(e).borderStyle")
        self.assertEqual(borders, ["solid", "double", "dashed"])
        self.assertEqual(self.each(".gap:has(+ tr #step-3)"), ["⋮ 1,996 more steps on slots"])
        self.click("#step-5 li:last-child a")
        self.assertAt(4)

    def test_the_source_follows(self):
        self.show(page(long_story()))
        self.go(3)
        self.assertEqual(self.each(".source .current"), ["\twork(300);"])
        self.assertOnScreen(".source .current")
        self.assertEqual(
            self.each("[data-threads]", "`${e.textContent.trim()} ${e.dataset.threads}`"),
            ["work(100); thread 2 was here", "work(200); thread 3 was here", "work(300); ◀ thread 4 now"],
        )
        self.go(4)
        self.assertEqual(self.each(".stack li"), ["add pool.c:400", "main race.c:14"])
        self.click(".stack li:last-child a")
        self.assertEqual(self.each(".source h2"), ["/src/race.c"])
        self.assertEqual(self.each(".source .current"), [RACE.splitlines()[13]])
        for number in (7, 8, 9):
            self.go(number)
            self.assertEqual(self.each(".source"), [])
            self.assertOnScreen("#no-source")

    def test_values(self):
        self.show(page(long_story()))
        self.assertEqual(self.each(".values li"), ["slots[1] = 1 at step 1"])
        self.go(5)
        self.assertIn("slots[1] = 4 at step 4", self.each(".values li"), "a stale read changes nothing")
        self.go(30)
        self.assertIn("slots[0] = 27 at step 27", self.each(".values li"), "step 30 did not happen")
        self.photograph("unreached")

    def test_lines_are_counted_as_a_compiler_does(self):
        source = f"\ufeffone\r\n\f\ntwo\u2028\v\x85\r{'x' * 50000}\n\n\tsix\r\nseven"
        steps = [step(1, 2, "reads", "x", "0", line=6)]
        self.show(page(lost_update(sources={"/src/race.c": source}, steps=steps, deciding=None)))
        lines = self.each(".source li")
        self.assertEqual((len(lines), lines[0]), (7, "one"))
        self.assertEqual(self.each(".source .current"), ["\tsix"])
        self.assertOnScreen(".source .current")

    def test_windows_and_schemes(self):
        papers = set()
        windows = (5, 1400, "light"), (5, 1400, "dark"), (8, 1000, "light"), (5, 400, "light")
        for threads, width, scheme in windows:
            self.show(page(long_story(threads)), width=width, scheme=scheme)
            papers.update(self.each("body", "getComputedStyle(e).backgroundColor"))
            self.assertEqual(self.each("html, #lanes", "e.scrollWidth - e.clientWidth"), [0, 0])
            self.assertEqual(len(self.each(".who")), 0 if width == 1400 else 30)
            for key in ("End", "d", "d"):
                self.press(key)
                for selector in ("h1", CURRENT, ".source .current"):
                    self.assertOnScreen(selector)
            self.photograph(f"long-{width}-{scheme}")
        self.assertEqual(len(papers), 2)

    def test_no_deciding_pair(self):
        self.show(page(lost_update(deciding=None, seed=None, switches=None, replay=None, sources={})))
        self.press("d")
        self.assertAt(1)
        self.assertEqual(self.each('.deciding, [data-key="d"], #replay'), [])

    def test_nothing_failed(self):
        self.show(page(lost_update(status=0, threads=[], steps=[], deciding=None, output="", notes=[])))
        self.assertIn("nothing failed", self.each("header p")[0])
        self.assertEqual(self.each("main, nav, #output"), [])

    def test_text_stays_text(self):
        given, shown = MARKUP + "\0\udcff", MARKUP + "\u2400\ufffd"
        file = f"/{given}/<i>\udcff\".c"
        frame = {"function": given, "file": file, "line": 1}
        story = lost_update(
            **dict.fromkeys(("program", "schedule", "replay", "output", "conclusion"), given),
            threads=[{"id": 2, "name": given}],
            steps=[step(1, 2, given, given, given, file, 1, text=given, omitted_before=given, stack=[frame])],
            deciding=None,
            notes=[given],
            sources={file: given},
        )
        self.show(page(story))
        self.assertAt(1)
        for selector in ("h1", "header b", ".text", ".current", ".stack code", ".notes", "#output"):
            self.assertEqual(self.each(selector), [shown], selector)
        for selector in ("thead", ".gap", ".source h2", ".state p", "#replay"):
            self.assertIn(shown, self.each(selector)[0], selector)
        self.assertEqual(self.each(".values code"), [f"{shown} = {shown}"])
        self.assertEqual(self.each(".place"), ['<i>\ufffd".c:1'] * 2)
        self.assertIn(shown, self.browser.evaluate("document.title"))
        self.assertEqual(self.browser.evaluate("document.querySelectorAll('img, i, script').length"), 1)

    def test_the_policy_stops_what_escaping_would_miss(self):
        self.write("other.js", "ran = 1")
        self.write("other.svg", '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>')
        extra = '<script>ran = 1</script><script src="other.js"></script><img src="other.svg">'
        self.browser.open(self.write("page.html", page(lost_update()) + extra))
        self.assertIsNone(self.browser.evaluate("window.ran"))
        self.assertEqual(self.each("img", "e.naturalWidth"), [0])
        self.assertIn("Content Security Policy", str(self.browser.errors()))


class LockReport(PageCase):
    def test_charts_and_names(self):
        names = ["test-and-set", "ticket", "mcs", "mutex", "peterson", MARKUP]
        table = io.StringIO()
        table.write(LOCK_COLUMNS + "\n")
        csv.writer(table, lineterminator="\n").writerows(
            [name, n, 0, 10**7 // n**i, 1 / n, 1, n - 1, n / 10, n * i, n**i, 1 - 1 / n, verdict]
            for n, verdict in ((1, "ok"), (2, "ok"), (8, "collapsed"), (32, MARKUP))
            for i, name in enumerate(names)
        )
        self.show(lock_report.page(table.getvalue(), ["two CPUs", MARKUP], True))
        charts = len(lock_report.METRICS)
        self.assertEqual(self.each("svg", "e.clientWidth > 500 && e.clientHeight > 100"), [True] * charts)
        self.assertEqual(self.each("svg > g > polyline", "e.getBBox().width > 100"), [True] * 6 * charts)
        self.assertEqual(self.each("svg > g > text"), names * charts)
        self.assertEqual(self.each("pre"), [table.getvalue()])
        self.assertIn(MARKUP, self.each("p")[0])
        self.assertEqual(self.browser.evaluate("document.querySelectorAll('img, script').length"), 0)
        self.photograph("locks")


class EndToEnd(PageCase):
    def test_a_lost_update(self):
        self.write("race.c", RACE)
        self.weft("explore", "race.c", "-o", "story.html", "--timeout", PATIENCE, status=134)
        self.show((self.folder / "story.html").read_bytes())
        actions = sorted(text.split()[:2] for text in self.each(".deciding .text"))
        self.assertEqual(actions, [["reads", "counter"], ["writes", "counter"]])
        self.assertEqual(len(set(self.lanes(".deciding"))), 2)
        line = RACE.splitlines().index(INCREMENT) + 1
        self.assertEqual(self.each(".deciding .place"), [f"race.c:{line}"] * 2)
        for _ in range(2):
            self.press("d")
            self.assertEqual(len(self.each(f".deciding{CURRENT}")), 1)
            self.assertEqual(self.each(".source .current"), [INCREMENT])
        self.assertQuiet()
        self.photograph("explored")


unittest.main()
