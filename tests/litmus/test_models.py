"""The oracle, against the verdicts that the literature on x86-TSO, RC11 and C++20 gives."""

import unittest

from models import MODELS, allowed
from shapes import SHAPES, TESTS, parse

# The tests whose witness is allowed by tso and c++, by c++ alone, and by neither.
TSO = """
    SB+rlx SB+ra SB+sc+rlx SB+rel-sc SB+fence.ra SB+fence.sc+rlx SB+fence.sc+fence.ra SB.forward+rlx
    SB.forward+rel-sc-sc R+rlx R+ra R+fence.sc+rlx RWC+rlx RWC+ra"""
CXX_ONLY = """
    SB+sc-acq SB.rmw+rlx SB.rmw+ra-acq SB.rmw.between+rlx
    MP+rlx MP+rel+rlx MP+rlx+acq MP+sc-rlx+rlx-sc MP+fence.acq+fence.rel MP+fence.sc+rlx MP+rlx+fence.sc
    MP.rmw+rlx MP.rmw+rel+rlx MP.rmw+rlx+acq
    IRIW+rlx IRIW+rel+rel+acq+acq IRIW+fence.ra IRIW+rlx+rlx+sc+sc IRIW+sc+sc+acq-sc+acq-sc
    WRC+rlx WRC+rel+acq+acq RWC+sc+acq-sc+sc 2+2W+rlx 2+2W+rel 2+2W+fence.ra R+rel+sc S+rlx S+rel+rlx
    RS.rmw+rlx+ra+acq RS.other+rel+rlx+acq RS.own+rlx-rel-rlx+acq"""
NEITHER = """
    SB+sc SB+fence.sc SB+fence.sc+sc SB.rmw+sc SB.rmw.between+ra
    MP+rel+acq MP+rlx-sc+sc-rlx MP+fence.rel+fence.acq MP+fence.rel+acq MP+rel+fence.acq MP.rmw+rel+acq
    LB+rlx LB+ra IRIW+sc IRIW+fence.sc WRC+ra WRC+rlx+rel+acq WRC+fence.ra RWC+sc RWC+fence.sc
    2+2W+sc 2+2W+fence.sc R+sc R+fence.sc S+rel+acq S+fence.rel+fence.acq
    CoRR+rlx CoWR+rlx CoRW+rlx CoWW+rlx CoUU+rlx
    RS.rmw+rel+rlx+acq RS.rmw+fence.rel+rlx+fence.acq RS.own+fence.rel+acq"""


def admitting(test):
    return [model for model in MODELS if test.witness in allowed(test, model)]


class Models(unittest.TestCase):
    def test_verdicts(self):
        for names, models in (TSO, ["tso", "c++"]), (CXX_ONLY, ["c++"]), (NEITHER, []):
            for name in names.split():
                with self.subTest(name):
                    self.assertEqual(admitting(TESTS[name]), models)

    def test_seq_cst_order_need_not_follow_happens_before(self):
        """Z6.U, which C++11 forbade and Power shows."""
        test = parse("Wx1 Wy1 | Uy2 Ry | Wy3 Rx", (1, 3, 0, 3), "sc-rel+sc-rlx+sc")
        self.assertEqual(admitting(test), ["c++"])

    def test_seq_cst_order_follows_happens_before_between_other_locations(self):
        test = parse("Wx1 Wy1 | Ry Rz | Wz1 Rx", (1, 0, 0), "sc-rel+acq-sc+sc")
        self.assertEqual(admitting(test), [])

    def test_whole_sets(self):
        self.assertEqual(allowed(TESTS["SB+rlx"], "sc"), {(0, 1), (1, 0), (1, 1)})
        self.assertEqual(allowed(TESTS["CoUU+rlx"], "c++"), {(0, 1, 2), (2, 0, 1)})
        self.assertEqual([len(allowed(TESTS["IRIW+rlx"], model)) for model in MODELS], [15, 15, 16])

    def test_each_model_includes_the_stronger(self):
        for name, test in TESTS.items():
            with self.subTest(name):
                sc, tso, cxx = (allowed(test, model) for model in MODELS)
                self.assertLessEqual(sc, tso)
                self.assertLessEqual(tso, cxx)
                self.assertNotIn(test.witness, sc)
                self.assertEqual({len(outcome) for outcome in cxx}, {len(test.witness)})

    def test_the_axioms_and_the_machine_agree_on_seq_cst(self):
        for name, (text, witness, _) in SHAPES.items():
            for variant in "sc", "fence.sc":
                with self.subTest(f"{name}+{variant}"):
                    test = parse(text, witness, variant)
                    self.assertEqual(allowed(test, "c++"), allowed(test, "sc"))

    def test_stored_values_tell_the_writes_apart(self):
        for name, test in TESTS.items():
            with self.subTest(name):
                stores = [(op.location, op.value) for op in test.ops if op.writes]
                self.assertEqual(len(stores), len(set(stores)))
                self.assertTrue(all(value for _, value in stores))


if __name__ == "__main__":
    unittest.main()
