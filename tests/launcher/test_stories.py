"""The story of a failure: that it is true, that it is short, and that it can be replayed."""

import json
import random
import re
import shlex
import sys
import unittest

from support import BUILD, PATIENCE, ROOT, WEFT, Case

sys.path.insert(0, str(ROOT / "tools"))
from weft.story.schedule import Goal, parse_schedule, text_of  # noqa: E402

sys.path.insert(0, str(ROOT / "tests/explore"))
from census import census  # noqa: E402

STORIES = BUILD / "libhooked_stories.a"
SOURCE = (ROOT / "tests/explore/stories.cpp").read_text().splitlines()
RACE = re.search(r"```c\n(// race\.c\n.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]


def line_of(comment):
    return next(number for number, line in enumerate(SOURCE, 1) if line.endswith(f"// {comment}"))


class Stories(Case):
    def tell(self, name, *words, status=134, command="explore"):
        """Leaves what was printed in self.found."""
        self.words = [*words, "--timeout", PATIENCE, "--", name]
        jobs = ["--jobs", 1] * (command == "explore")
        self.found = self.weft(command, *jobs, "-o", "s.json", STORIES, *self.words, status=status)
        self.story = json.loads((self.folder / "s.json").read_text())
        told = re.search(r"(?s)weft: how it fails:.*?\n(?=weft: )", self.found.err)
        self.assertLessEqual(told[0].count("\n") if told else 0, 40)
        return [step["text"] for step in self.story["steps"]]

    def pair(self):
        return [self.story["steps"][self.story["deciding"][which] - 1] for which in ("first", "second")]

    def assertProved(self):
        """The replay tells the same, and the other order passes."""
        replay = self.call(WEFT, *shlex.split(self.story["replay"])[1:], status=self.story["status"])
        self.assertEqual(replay.stdout, self.found.stdout)
        self.assertIn(self.story["conclusion"], replay.err)
        self.assertIn(replay.err, self.found.err)
        other = self.story["deciding"]["passing_schedule"]
        return self.weft("run", STORIES, "--seed", self.story["seed"], "--schedule", other, *self.words)

    def test_a_lost_update_with_and_without_hooks(self):
        self.write("race.c", RACE)
        self.call("clang", "-O2", "-gdwarf-4", "-c", "race.c")
        for program in ("race.c", "race.o"):
            told = self.weft("explore", program, "--jobs", 1, status=134).err.partition("how it fails:\n")[2]
            head, *rows = told.splitlines()[:7]
            cells = [re.fullmatch(r"\d( +)race\.c:\d+  (.*)", row).groups() for row in rows]
            self.assertEqual(
                [text.removeprefix("reads counter ").removeprefix("writes counter ") for _, text in cells],
                ["0", "0", "1", "1", "1", "aborts"],
            )
            one, other, same, again, main, _ = (head[1 + len(indent) :][:8] for indent, _ in cells)
            self.assertEqual(
                ({one, other}, same, again, main), ({"thread 2", "thread 3"}, other, one, "thread 1")
            )
            self.assertIn("It fails because step 2 comes before step 4; in the other order it passes.", told)

    def test_noise_is_left_out(self):
        texts = self.tell("amid-noise")
        accesses = ["reads 0.33333334"] * 2 + ["writes 1.3333334"] * 2 + ["reads 1.3333334"]
        self.assertEqual(texts, [it.replace(" ", " accounts[2].balance ") for it in accesses] + ["aborts"])
        self.assertEqual([thread["name"] for thread in self.story["threads"]], ["main", "deposit", "deposit"])
        self.assertEqual(
            [it["line"] for it in self.pair()], [line_of("deposit reads"), line_of("deposit writes")]
        )
        self.assertProved()

    def test_a_long_loop_that_only_a_check_fails(self):
        self.write("expected", "CHECK: 60000\n")
        texts = self.tell("count-far", "--check", "expected", status=1)
        self.assertLess(self.story["switches"]["shrunk"], 10)
        self.assertGreater(self.story["switches"]["found"], 10)
        self.assertIn(f"reads counter {self.found.out.strip()}", texts)
        self.assertEqual(self.assertProved().out, "60000\n")

    def test_heap_blocks_and_the_locks_around_them(self):
        texts = self.tell("on-the-heap")
        self.assertEqual(
            self.story["notes"],
            [f"block1 is 16 bytes of the heap, allocated at stories.cpp:{line_of('allocates')}"],
        )
        self.assertEqual([it["line"] for it in self.pair()], [line_of("take looks"), line_of("take adds")])
        self.assertEqual([it["text"] for it in self.pair()], ["reads block1+8 0", "writes block1+8 2"])
        self.assertEqual((texts.count("locks first_mutex"), texts.count("unlocks first_mutex")), (4, 4))
        self.assertEqual({step["file"].rpartition("/")[2] for step in self.story["steps"]}, {"stories.cpp"})

    def test_a_try_fails_until_the_unlock(self):
        self.assertEqual(self.tell("only-tries")[0], "locks first_mutex")
        self.assertEqual(
            [it["text"] for it in self.pair()], ["fails to lock first_mutex", "unlocks first_mutex"]
        )

    def test_a_step_that_comes_too_late(self):
        self.assertEqual(self.tell("too-early"), ["reads payload 0", "aborts", "writes payload"])
        self.assertEqual(
            [(it["line"], it["happened"]) for it in self.pair()][1], (line_of("too late"), False)
        )

    def test_a_deadlock_after_sleeps(self):
        texts = self.tell("after-naps", status=123)
        self.assertCountEqual(texts[:2], ["locks first_mutex", "locks second_mutex"])
        self.assertCountEqual(
            texts[2:], ["waits for first_mutex for ever", "waits for second_mutex for ever"]
        )
        self.assertProved()

    def test_a_hang(self):
        self.tell("beside-a-heartbeat", status=124)
        self.assertEqual([it["text"] for it in self.pair()], ["signals changed", "waits on changed for ever"])
        self.assertProved()

    def test_a_stale_read_names_the_store_that_it_missed(self):
        texts = self.tell("message", "--memory-model", "c++")
        self.assertEqual(
            texts,
            [
                "writes payload 42",
                "writes flag 1",
                "reads flag 1",
                "reads payload 0, missing step 1",
                "aborts",
            ],
        )
        self.assertProved()
        self.tell("both-first", "--memory-model", "tso")
        store, read = self.pair()
        self.assertEqual(self.story["deciding"]["kind"], "stale")
        self.assertEqual((store["object"], store["value"]), (read["object"], "1"))
        self.assertEqual((read["value"], read["misses"]), ("0", store["number"]))
        self.assertProved()

    def test_shrinking_keeps_the_way_of_failing(self):
        runs = census([STORIES, "--", "two-ways"], range(1, 200))
        seed = next(seed for seed, (_, said) in runs.items() if b"counter != 3" in said)
        self.tell("two-ways", "--seed", seed, command="run")
        self.assertEqual(self.story["steps"][-1]["line"], line_of("the rarer way"))
        self.assertIn(
            "counter != 3", self.call(WEFT, *shlex.split(self.found.err.splitlines()[-1])[1:], status=134).err
        )

    def test_no_order_is_blamed_without_proof(self):
        self.assertEqual(self.tell("always", status=3), [])
        self.assertIn("No order of the threads was found that passes", self.found.err)
        self.assertNotIn("--schedule", self.found.err)
        self.tell("alone", "--seed", 1, status=3, command="run")
        self.assertEqual(self.found.err, "")
        self.assertEqual(self.tell("too-long", "--seed", 1, "--schedule", 2, status=3, command="run"), [])
        self.assertIn("more than 131,072 events", self.found.err)
        self.tell("none", "--runs", 3, status=0)
        self.assertEqual([self.story[key] for key in ("version", "status", "deciding")], [1, 0, None])

    def test_a_seed_is_the_same_when_it_is_run_again(self):
        self.write("expected", "CHECK-NOT: " + self.boot(STORIES, "--seed", 3, "--", "tells-the-time").out)
        self.tell("tells-the-time", "--seed", 3, "--check", "expected", status=1, command="run")
        self.assertNotIn("has passed when it was run again", self.found.err)

    def test_a_write_has_its_own_value_and_not_a_later_one(self):
        self.tell("overwritten")
        values = [
            step["value"] for step in self.story["steps"] if step["line"] == line_of("overwritten at once")
        ]
        self.assertEqual(values, ["1"])

    def test_text_stays_text(self):
        name = "a <b>&\"'\x1b.c"
        self.write(name, RACE.replace("\n", "\r\n") + "// </script><img src=x> \u2028\n")
        found = self.weft("explore", name, "--jobs", 1, "-o", "s.html", status=134)
        self.assertNotIn("\x1b", found.err.partition("how it fails")[2].partition("weft: ")[0])
        page = (self.folder / "s.html").read_text()
        self.assertIn("&lt;/script&gt;&lt;img src=x&gt;", page)
        self.assertNotRegex(page, "<img|<b>&")

    def test_refusals(self):
        for words, cause in {
            "explore -o s.txt": "ends in .html or .json",
            "explore -o missing/s.json": "does not exist",
            "run -o s.json": "add --seed N",
            "run --schedule 2": "needs the --seed",
            "run --seed 1 --schedule 2@": "a schedule as a replay command has it",
        }.items():
            self.assertIn(cause, self.weft(*words.split(), STORIES, status=125).err)

    def test_any_schedule_can_be_written_read_and_run(self):
        dice = random.Random(1)
        for count in range(200):
            goals = [
                Goal(
                    *(
                        dice.choice([low, dice.randint(low, high)])
                        for low, high in [(1, 5), (0, 2**32 - 1), (0, 9), (0, 9), (0, 7), (0, 16)]
                    )
                )
                for _ in range(count)
            ]
            self.assertEqual(parse_schedule(text_of(goals)), goals)
        self.boot(STORIES, "--seed", 1, "--schedule", text_of(goals), "--checked", "--", "count-far")


unittest.main()
