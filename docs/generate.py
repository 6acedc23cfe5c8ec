#!/usr/bin/env python3
"""Rewrites the tables and plots of policies.md and hazard.md: generate.py TRACES [TABLE...]

A table stands between a line <!-- NAME --> and a line <!-- end -->. mlcachesim must be in PATH.
"""

import csv
import json
import random
import re
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from statistics import mean
from typing import Any

DOCS = Path(__file__).resolve().parent
WITH_WRITES = ("msr-writes.disksim.zst", "cloudPhysicsIO.csv.zst", "linux-mysql.load.gz")
Results = dict[str, dict[str, Any]]
Table = Iterator[list[str]]


class Simulator:
    def __init__(self, traces: Path, work: Path) -> None:
        self.traces, self.work = traces, work
        with open(traces / "reference.csv", encoding="utf-8") as file:
            self.reference = list(csv.DictReader(file))

    def rows(self, trace: str, *words: object) -> list[dict[str, Any]]:
        binary = ["--format", "u32be"] if "w106" in trace or trace.endswith(".u32") else []
        command = [
            "mlcachesim",
            *map(str, words),
            *binary,
            "--output",
            "json",
            str(self.traces / trace),
        ]
        rows: list[dict[str, Any]] = json.loads(
            subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
        )
        return rows

    def by_policy(self, trace: str, policies: str, *words: object) -> Results:
        return {row["policy"]: row for row in self.rows(trace, "--policy", policies, *words)}

    def on_reference(self, policies: str, *words: object) -> list[Results]:
        """Results for each row of the reference."""
        results: dict[tuple[str, int], Results] = {}
        for trace in dict.fromkeys(row["trace"] for row in self.reference):
            blocks = ",".join(row["blocks"] for row in self.reference if row["trace"] == trace)
            for row in self.rows(trace, "--policy", policies, "--blocks", blocks, *words):
                results.setdefault((trace, row["blocks"]), {})[row["policy"]] = row
        return list(results.values())


def short(trace: str) -> str:
    return trace.split(".")[0]


def percent(values: Iterable[float]) -> list[str]:
    return [f"{100 * value:.1f}" for value in values]


def misses(sim: Simulator) -> Table:
    results = sim.on_reference("all")
    names = list(results[0])
    yield ["trace", "blocks", *names]
    for row in results:
        yield [
            short(row["lru"]["trace"]),
            str(row["lru"]["blocks"]),
            *percent(row[name]["miss_ratio"] for name in names),
        ]
    yield [
        "**score**",
        "",
        *percent(
            mean(1 - row[name]["misses"] / row["lru"]["misses"] for row in results)
            for name in names
        ),
    ]


def costs(sim: Simulator) -> Table:
    results = sim.on_reference("lru,arc,mlclock,hazard,lecar-opt,mlcache", "--jobs", 1)
    times = {name: mean(row[name]["ns_per_access"] for row in results) for name in results[0]}
    times["catcher"] = sim.by_policy("P3.lis.zst", "catcher", "--size", "1%", "--to", "20%")[
        "catcher"
    ]["ns_per_access"]
    yield ["", *times]
    yield ["ns per access", *(f"{ns:,.0f}" for ns in times.values())]
    yield ["times `arc`", *(f"{ns / times['arc']:.1f}" for ns in times.values())]


def mlclock(sim: Simulator) -> Table:
    yield [
        "trace",
        "policy",
        "hit %",
        "clean evictions %",
        "modelled s",
        "with seeks",
        "blocks per write run",
    ]
    for trace in WITH_WRITES:
        rows = sim.rows(
            trace,
            "--policy",
            "fifo,lru,lfu,clock,spclock,mlclock,hazard",
            "--size",
            "0.1%,0.2%,0.3%,0.4%,0.5%",
        )
        for name in dict.fromkeys(row["policy"] for row in rows):
            total = {
                key: mean(row[key] for row in rows if row["policy"] == name)
                for key in list(rows[0])[2:]
            }
            clean = total["clean_evictions"] / (total["clean_evictions"] + total["dirty_evictions"])
            yield [
                short(trace),
                name,
                *percent((1 - total["miss_ratio"], clean)),
                f"{total['modelled_s']:.1f}",
                f"{total['modelled_seek_s']:.1f}",
                f"{total['dirty_evictions'] / total['write_runs']:.1f}",
            ]
    sim.rows(
        WITH_WRITES[2],
        "--policy",
        "lru,mlclock",
        "--size",
        "0.5%",
        "--from",
        "40%",
        "--to",
        "44%",
        "--plot",
        DOCS / "writes.svg",
        "--plot-kind",
        "writes",
    )
    sim.rows(
        "P6.lis.zst",
        "--policy",
        "lru,mlclock,arc,s3fifo,hazard,opt",
        "--size",
        "0.5%,1%,2%,4%,7%,10%,15%,20%",
        "--plot",
        DOCS / "misses.svg",
    )


def small_caches(sim: Simulator) -> Table:
    names = ["lru", "lfu", "arc", "lirs", "cacheus", "lecar-opt", "mlcache", "catcher"]
    yield ["mean hit %", *names]
    traces = (*WITH_WRITES[::2], "P3.lis.zst", "OLTP.lis.zst")
    rows = [
        sim.rows(trace, "--policy", ",".join(names), "--size", "0.05%,0.1%,0.5%")
        for trace in traces
    ]
    for place, size in enumerate(("0.05 %", "0.1 %", "0.5 %")):
        yield [
            size,
            *percent(
                mean(1 - found[place * len(names) + i]["miss_ratio"] for found in rows)
                for i in range(len(names))
            ),
        ]


def trained(sim: Simulator) -> Table:
    yield ["OLTP, 1 %", "training s", "accuracy %", "majority %", "miss %", "untrained"]
    later = ["--size", "1%", "--from", "85%"]
    for name in ("tree", "mlp", "mlp2", "cnn"):
        ratios = []
        for epochs in (0, 3):
            (marks,) = sim.rows(
                "OLTP.lis.zst",
                "train",
                "--policy",
                name,
                "--to",
                "85%",
                "--epochs",
                epochs,
                "--model",
                sim.work / "db",
            )
            ratios.append(
                sim.by_policy("OLTP.lis.zst", name, *later, "--model", sim.work / "db")[name][
                    "miss_ratio"
                ]
            )
        yield [
            name,
            str(marks["seconds"]),
            *percent((marks["accuracy"], marks["majority_baseline"], *ratios[::-1])),
        ]
    for name, row in sim.by_policy("OLTP.lis.zst", "random,lfu,lru,opt", *later).items():
        yield [name, "", "", "", *percent([row["miss_ratio"]]), ""]


def alternating(sim: Simulator) -> Table:
    chance = random.Random(1)
    blocks = [
        phase * 10**6 + i // 8 + chance.randrange(90)
        if phase % 2
        else phase * 10**6 + 10**5 + i
        if i % 3
        else chance.randrange(80)
        for phase in range(20)
        for i in range(5000)
    ]
    (sim.work / "a.u32").write_bytes(struct.pack(f">{len(blocks)}I", *blocks))
    results = sim.by_policy(
        str(sim.work / "a.u32"),
        "lru,lfu,catcher:half,catcher,catcher:naive,catcher:mature,catcher:mature+",
        "--blocks",
        100,
    )
    yield ["", *results]
    yield ["miss %", *percent(row["miss_ratio"] for row in results.values())]


def changepoints(sim: Simulator) -> Table:
    yield [
        "trace",
        "model",
        "accuracy %",
        "precision %",
        "recall %",
        "predicting s",
        "simulating s",
    ]
    for trace in WITH_WRITES:
        for row in sim.rows(trace, "changepoints"):
            shares = [
                f"{100 * row[key]:.1f}" if row[key] is not None else "-"
                for key in ("accuracy", "precision", "recall")
            ]
            yield [
                short(trace),
                row["model"],
                *shares,
                *(
                    f"{row[key]:.2f}" if row["prediction_s"] else ""
                    for key in ("prediction_s", "simulation_s")
                ),
            ]


def remembered(sim: Simulator) -> Table:
    largest = {row["trace"]: row["blocks"] for row in sim.reference}
    ratios = []
    for trace, blocks in largest.items():
        sim.by_policy(
            trace, "hazard", "--blocks", blocks, "--to", "50%", "--save-model", sim.work / "db"
        )
        ratios.append(
            [
                sim.by_policy(trace, "hazard", "--blocks", blocks, "--from", "50%", *words)[
                    "hazard"
                ]["miss_ratio"]
                for words in (list[str](), ["--model", f"{sim.work}/db"])
            ]
        )
    yield ["miss %", *map(short, largest)]
    yield ["no model", *percent(pair[0] for pair in ratios)]
    yield ["first half's", *percent(pair[1] for pair in ratios)]


def growth(sim: Simulator) -> Table:
    """Skewed single blocks, over eight times the cache."""
    yield ["ns per access", "lru", "arc", "hazard"]
    for blocks in (20000, 2000000):
        chance = random.Random(1)
        count = max(5 * blocks, 2000000)
        (sim.work / "a.u32").write_bytes(
            struct.pack(
                f">{count}I", *(int(8 * blocks * chance.random() ** 3) for _ in range(count))
            )
        )
        results = sim.by_policy(
            str(sim.work / "a.u32"), "lru,arc,hazard", "--blocks", blocks, "--jobs", 1
        )
        yield [f"{blocks:,} blocks", *(f"{row['ns_per_access']:.0f}" for row in results.values())]


TABLES: list[Callable[[Simulator], Table]] = [
    misses,
    costs,
    mlclock,
    small_caches,
    trained,
    alternating,
    changepoints,
    remembered,
    growth,
]


def rewrite(name: str, table: Table) -> None:
    rows = list(table)
    text = "".join(
        f"| {' | '.join(row)} |\n" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    )
    for path in DOCS.glob("*.md"):
        path.write_text(
            re.sub(
                rf"(<!-- {name} -->\n).*?(<!-- end -->)",
                lambda found: f"{found[1]}\n{text}\n{found[2]}",
                path.read_text(),
                flags=re.S,
            )
        )


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as work:
        sim = Simulator(Path(sys.argv[1]).resolve(), Path(work))
        for table in TABLES:
            if table.__name__ in sys.argv[2:] or not sys.argv[2:]:
                rewrite(table.__name__, table(sim))


if __name__ == "__main__":
    main()
