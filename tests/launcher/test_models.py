"""Spin accepts each model, and rejects each broken twin."""

import unittest

from support import ROOT, Case


class Models(Case):
    def verdict(self, model, *defines):
        self.write("model.pml", (ROOT / f"tests/models/{model}.pml").read_bytes())
        self.call("spin", *defines, "-a", "model.pml")
        self.call("gcc", "-w", "-DSAFETY", "pan.c", "-o", "pan")
        verdict = self.call("./pan", "-m100000").out
        self.assertNotIn("search depth too small", verdict)
        return verdict

    def test_models_hold(self):
        for model in ("peterson", "park", "switch"):
            self.assertIn("errors: 0", self.verdict(model))

    def test_broken_twins_fail(self):
        for model, define, error in [
            ("peterson", "UNFENCED", "assertion violated"),
            ("park", "NO_SETPARK", "invalid end state"),
            ("switch", "EARLY_UNLOCK", "assertion violated"),
            ("switch", "LATE_MARK", "assertion violated"),
            ("switch", "LATE_TAKE_OUT", "assertion violated"),
        ]:
            self.assertIn("pan:1: " + error, self.verdict(model, "-D" + define))


unittest.main()
