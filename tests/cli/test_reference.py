"""The policies against libCacheSim's figures for the public traces."""

import csv
import itertools
import json
from statistics import mean

from harness import TRACES, Test, needs_traces, run

TOLERANCES = dict.fromkeys(("fifo", "lru", "clock", "sieve", "opt"), 0.0002)
TOLERANCES |= dict.fromkeys(("arc", "s3fifo"), 0.005) | dict.fromkeys(
    ("lirs", "lfu", "lecar", "cacheus"), 0.02
)
# Where cacheus misses less than the reference; policies/cacheus.c has the choices behind it.
CACHEUS_AHEAD = {("msr", "8618"), ("P3.", "10234"), ("P6.", "10190"), ("gli", "252")}


def replay(policies):
    """Each row of the reference, with our results by policy."""
    with open(TRACES / "reference.csv") as file:
        reference = list(csv.DictReader(file))
    for trace, group in itertools.groupby(reference, lambda row: row["trace"]):
        rows = list(group)
        words = [
            "--policy",
            ",".join(policies),
            "--blocks",
            ",".join(row["blocks"] for row in rows),
            "--output",
            "csv",
        ]
        output = run(
            "mlcachesim",
            *words,
            *(["--format", "u32be"] if "w106" in trace else []),
            TRACES / trace,
        )
        ours = list(csv.DictReader(output.splitlines()))
        for row in rows:
            yield row, {
                result["policy"]: result for result in ours if result["blocks"] == row["blocks"]
            }


@needs_traces
class Reference(Test):
    def test_baselines(self):
        for row, ours in replay(TOLERANCES):
            for policy, tolerance in TOLERANCES.items():
                where = (row["trace"][:3], row["blocks"])
                difference = float(ours[policy]["miss_ratio"]) - float(row[policy])
                self.assertEqual(ours[policy]["accesses"], row["accesses"])
                self.assertLessEqual(difference, tolerance, (policy, where))
                if policy != "cacheus" or where not in CACHEUS_AHEAD:
                    self.assertGreaterEqual(difference, -tolerance, (policy, where))

    def test_hazard_leads(self):
        score, leads, times = 0, 0, {}
        for row, ours in replay(["hazard", "mlclock"]):
            ratio, lru = float(ours["hazard"]["miss_ratio"]), float(row["lru"])
            self.assertLess(ratio, 1.01 * lru)
            score += (1 - ratio / lru) / 24
            leads += ratio <= 0.002 + min(float(value) for value in list(row.values())[4:17])
            saved = float(ours["mlclock"]["modelled_seek_s"]) - float(
                ours["hazard"]["modelled_seek_s"]
            )
            if int(ours["hazard"]["dirty_evictions"]):
                times[row["trace"]] = times.get(row["trace"], 0) + saved
        self.assertGreaterEqual(score, 0.113)
        self.assertGreaterEqual(leads, 22)
        self.assertEqual([saved > 0 for saved in times.values()], [True] * 3)

    def test_the_papers_learners_learn(self):
        scores = {"arc": [], "lecar-opt": [], "mlcache": []}
        for row, ours in replay(scores):
            for name, found in scores.items():
                found.append(100 * (1 - float(ours[name]["miss_ratio"]) / float(row["lru"])))
        self.assertGreater(mean(scores["lecar-opt"]), max(6, mean(scores["arc"])))
        self.assertGreater(mean(scores["mlcache"]), 1)
        self.assertGreater(min(scores["mlcache"]), -3)

    def test_hazard_holds_where_writes_come_back_late(self):
        words = ["--policy", "lru,hazard", "--size", "0.1%,1%,10%", "--output", "json"]
        rows = json.loads(run("mlcachesim", *words, TRACES / "windows-mssql.load.gz"))
        self.assertEqual([row["policy"] for row in rows], ["lru", "hazard"] * 3)
        for lru, hazard in zip(rows[::2], rows[1::2]):
            self.assertLess(hazard["misses"], 1.01 * lru["misses"], lru["blocks"])

    def test_the_format_samples(self):
        for name, accesses in (
            ("ext4.blkparse.txt.zst", 317278),
            ("fiu-mail-sample.blkparse.zst", 9997),
        ):
            self.assertIn(
                f",{accesses},",
                run("mlcachesim", "--policy", "lru", "--output", "csv", TRACES / name),
            )
