"""hazard on kinds of workload that the public traces lack."""

import json
import random
from statistics import mean

from families import FAMILIES, write_trace
from harness import Test, run


class Families(Test):
    def test_hazard_is_never_far_behind_lru_and_ahead_on_the_whole(self):
        shares = []
        for family in FAMILIES:
            for seed, frames in enumerate((300, 1000, 2500)):
                requests = family(random.Random(seed), frames)
                trace = write_trace(self.tmp / "trace.csv", requests, 100 * frames)
                words = ["--policy", "lru,hazard", "--blocks", frames, "--output", "json"]
                lru, hazard = json.loads(run("mlcachesim", *words, trace))
                shares.append(hazard["misses"] / lru["misses"])
                with self.subTest(family=family.__name__, frames=frames):
                    self.assertLess(shares[-1], 1.01)
        self.assertLess(mean(shares), 0.97)
