"""mlcachesim --prefetch and --tier-size."""

import csv
import json
import random
import statistics

from harness import TRACES, Test, needs_traces, run


class Replays(Test):
    def replay(self, blocks, *options, size=1000):
        (self.tmp / "trace").write_text("".join(f"{block}\n" for block in blocks))
        words = ["--policy", "lru", "--blocks", size, "--format", "lirs", "--output", "json"]
        return json.loads(run("mlcachesim", *words, *options, self.tmp / "trace"))[0]

    def test_with_none_every_missing_read_waits(self):
        (self.tmp / "trace").write_text(
            "offset,size,op\n0,16384,R\n8192,16384,R\n0,4096,R\n99999,1,W\n"
        )
        words = ["--policy", "lru", "--blocks", 100, "--output", "csv", self.tmp / "trace"]
        head, row = run("mlcachesim", *words).splitlines()
        self.assertTrue(head.endswith(",policy_bytes,read_waits,blocks_read"))
        self.assertEqual(row.split(",")[-2:], ["2", "6"])

    def test_streams_and_repeats(self):
        scattered = random.Random(1).sample(range(10**7), 3000)
        for name, blocks, sequential, learned in (
            ("forwards", range(9000), 0.01, 0.01),
            ("backwards", range(9000, 0, -1), 0.01, 0.01),
            ("strided", range(0, 90000, 10), 0.01, 0.01),
            ("interleaved", [s * 10**6 + i for i in range(1500) for s in range(6)], 0.02, 0.02),
            ("repeated", scattered * 3, 1, 0.36),
        ):
            for mode, most in (("sequential", sequential), ("learned", learned)):
                with self.subTest(name, mode=mode):
                    row = self.replay(blocks, "--prefetch", mode)
                    self.assertEqual(row["misses"], 9000)
                    self.assertLessEqual(row["read_waits"], most * 9000)
                    self.assertLess(row["blocks_read"], 1.1 * 9000)

    def test_wrong_guesses_stop_and_spare_what_is_in_use(self):
        """A hot set fills most of the cache, beside runs that always end where a guess begins."""
        chance, blocks = random.Random(1), []
        for _ in range(3000):
            start = chance.randrange(10**6, 10**9)
            blocks += [chance.randrange(700) * 1000 for _ in range(60)] + [start, start + 1]
        none, learned = (self.replay(blocks, "--prefetch", mode) for mode in ("none", "learned"))
        self.assertLess(learned["misses"], 1.02 * none["misses"])
        self.assertLess(learned["blocks_read"], 1.1 * none["blocks_read"])

    def test_a_tier_serves_what_memory_misses(self):
        loop = list(range(6400)) * 5
        row = self.replay(loop, "--tier-size", "100M")
        self.assertEqual(
            [row[f"tier_{key}"] for key in ("hits", "misses", "writes")], [25600, 6400, 6400]
        )
        self.assertEqual(
            self.replay(loop, "--tier-size", "67%", "--tier-policy", "lru")["tier_hits"], 0
        )
        self.assertGreater(self.replay(loop, "--tier-size", "67%")["tier_hits"], 14000)
        self.assertRefused(
            ["mlcachesim", "--tier-policy", "lru", self.tmp / "trace"], "--tier-size"
        )

    @needs_traces
    def test_the_public_traces(self):
        ratios = []
        for row in csv.DictReader((TRACES / "ahead.csv").read_text().splitlines()):
            words = ["--blocks", row["blocks"], "--output", "json", TRACES / row["trace"]]
            words += ["--format", "u32be"] if "w106" in row["trace"] else []
            none, learned = (
                json.loads(run("mlcachesim", "--policy", policy, "--prefetch", mode, *words))[0]
                for policy, mode in (("lru", "none"), ("hazard", "learned"))
            )
            self.assertEqual(
                (none["read_waits"], none["blocks_read"]),
                (int(row["none_waits"]), int(row["none_blocks"])),
            )
            ratios.append(
                (
                    learned["read_waits"] / int(row["sequential_waits"]),
                    learned["blocks_read"] / int(row["sequential_blocks"]),
                )
            )
        waits, blocks = zip(*ratios)
        self.assertTrue(statistics.mean(waits) <= 0.52 and max(waits) <= 1.03, waits)
        self.assertTrue(statistics.mean(blocks) <= 1.15 and max(blocks) <= 1.5, blocks)
