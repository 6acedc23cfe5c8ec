"""The command line."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from . import ahead, cores, growth, hits, jobs, network, programs, sizing, slow, tier
from .results import Session, plot, print_table
from .system import SOURCE, Failure

SUITES = {
    "jobs": jobs.measure,
    "hits": hits.measure,
    "files": hits.measure_small_files,
    "slow": slow.measure,
    "replays": slow.measure_replays,
    "writes": slow.measure_writes,
    "cores": cores.measure,
    "growth": growth.measure,
    "programs": programs.measure,
    "network": network.measure,
    "changes": network.measure_changes,
    "tier": tier.measure,
    "ahead": ahead.measure,
    "advice": sizing.measure_advice,
    "auto": sizing.measure_auto,
}


def main() -> int:
    parser = argparse.ArgumentParser(description="Measures mlcachefs beside its peers.")
    parser.add_argument(
        "directory",
        nargs="?",
        type=Path,
        default=Path("/var/tmp"),
        help="where to put the data (%(default)s)",
    )
    parser.add_argument(
        "--suite",
        action="append",
        choices=SUITES,
        help="what to measure (jobs); all but that need root and the source tree",
    )
    parser.add_argument(
        "--rounds", type=int, choices=range(1, 100), metavar="N", default=3, help="runs of each (3)"
    )
    parser.add_argument(
        "--plots", type=Path, metavar="DIRECTORY", help="draw a SUITE.svg for each there"
    )
    parser.add_argument("-o", dest="options", default="", help="more mount options for mlcachefs")
    arguments = parser.parse_args()
    build = os.environ.get("BUILD_DIR", f"{SOURCE}/build:{SOURCE}")
    os.environ["PATH"] = f"{build}:{os.environ['PATH']}"
    try:
        for name in arguments.suite or ["jobs"]:
            with tempfile.TemporaryDirectory(
                prefix="mlcachefs-bench.", dir=arguments.directory
            ) as work:
                os.chmod(work, 0o755)
                rows = SUITES[name](
                    Session(Path(work).resolve(), arguments.rounds, arguments.options)
                )
                print_table(name, rows)
            if arguments.plots:
                plot(rows, arguments.plots / f"{name}.svg")
    except (Failure, OSError) as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 1
    return 0
