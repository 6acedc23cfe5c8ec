"""The learners, through mlcachesim."""

import json
import random
from xml.dom import minidom

from harness import Test, mountable_policies, needs, needs_blas, run


def write_blocks(path, blocks):
    path.write_text("".join(f"{block}\n" for block in blocks))
    return path


def hot_and_cold(seed, count=40000):
    chance = random.Random(seed)
    return [
        chance.randrange(150) * 97 if chance.random() < 0.5 else chance.randrange(10**6)
        for _ in range(count)
    ]


class Learning(Test):
    def rows(self, *words):
        return json.loads(run("mlcachesim", *words, "--output", "json"))

    def test_trained_models_beat_chance_on_new_data(self):
        seen, unseen = (
            write_blocks(self.tmp / str(seed), hot_and_cold(seed, count))
            for seed, count in ((1, 40000), (2, 6000))
        )
        chance = self.rows("--policy", "random", "--blocks", 200, unseen)[0]["miss_ratio"]
        for policy in {"tree", "mlp", "cnn"} & set(mountable_policies()):
            common = ["--policy", policy, "--blocks", 200, "--model", self.tmp / "models"]
            (marks,) = self.rows("train", *common, "--epochs", 1, seen)
            self.assertGreater(marks["majority_baseline"], 0)
            self.assertLess(self.rows(*common, unseen)[0]["miss_ratio"], chance - 0.02, policy)
        self.assertIn("tree", run("mlcachectl", "state", self.tmp / "models"))

    def test_a_missing_or_mismatched_model_is_named(self):
        trace = write_blocks(self.tmp / "trace", hot_and_cold(1, 2000))
        self.assertRefused(["mlcachesim", "--policy", "tree", trace], "mlcachesim train")
        self.assertRefused(
            ["mlcachesim", "--policy", "tree", "--model", self.tmp / "db", trace], "No such file"
        )
        run(
            "mlcachesim", "--policy", "lecar", "--blocks", 9, "--save-model", self.tmp / "db", trace
        )
        self.assertRefused(
            ["mlcachesim", "--policy", "tree", "--model", self.tmp / "db", trace], "it has lecar"
        )
        self.assertRefused(
            ["mlcachesim", "train", "--policy", "lru", "--model", self.tmp / "db", trace], "tree"
        )
        self.assertRefused(
            ["mlcachesim", "train", "--policy", "tree", "--model", trace, trace],
            "not a state database",
        )

    def test_a_saved_model_helps_hazard(self):
        trace = self.tmp / "trace"
        common = [
            "--policy",
            "hazard",
            "--blocks",
            200,
            write_blocks(trace, hot_and_cold(1, 60000)),
        ]
        run("mlcachesim", *common, "--to", "95%", "--save-model", self.tmp / "db")
        cold, warm = (
            self.rows(*common, "--from", "95%", *words)[0]["misses"]
            for words in ([], ["--model", self.tmp / "db"])
        )
        self.assertLess(warm, cold)

    @needs_blas
    def test_catcher_beats_a_coin(self):
        """Phases that favour LFU (a hot set under a scan) and LRU (a window that drifts) take turns."""
        chance, blocks = random.Random(1), []
        for phase in range(12):
            base = phase * 10**6
            for i in range(5000):
                if phase % 2:
                    blocks.append(base + i // 8 + chance.randrange(90))
                else:
                    blocks.append(chance.randrange(80) if i % 3 == 0 else base + 10**5 + i)
        *learners, coin = self.rows(
            "--policy",
            "catcher,catcher:paper,catcher:half",
            "--blocks",
            100,
            write_blocks(self.tmp / "trace", blocks),
        )
        for learned in learners:
            self.assertLess(learned["miss_ratio"], coin["miss_ratio"] - 0.01, learned["policy"])

    @needs_blas
    @needs("gnuplot")
    def test_change_points_that_can_be_told_are(self):
        """The working set changes size exactly in the windows of writes."""
        chance, lines = random.Random(1), ["op,block", "R,9999"]
        changes = [chance.random() < 0.25 for _ in range(400)]
        large = False
        for change in changes:
            large ^= change
            for _ in range(100 - (len(lines) == 2)):
                lines.append(f"{'W' if change else 'R'},{chance.randrange(600 if large else 1)}")
        (self.tmp / "trace").write_text("\n".join(lines))
        *models, baseline = self.rows(
            "changepoints",
            "--model",
            self.tmp / "db",
            "--plot",
            self.tmp / "p.svg",
            self.tmp / "trace",
        )
        self.assertEqual([row["model"] for row in models], ["stateless", "stateful"])
        self.assertEqual(baseline["absent_fields"], "time, disk, size, response")
        for row in models:
            self.assertGreater(row["accuracy"], baseline["accuracy"] + 0.1)
        self.assertIn("predicts a change", minidom.parse(str(self.tmp / "p.svg")).toxml())
        self.assertIn("changepoints:stateful", run("mlcachectl", "state", self.tmp / "db"))
