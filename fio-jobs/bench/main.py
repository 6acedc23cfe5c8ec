"""The command line."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from . import jobs
from .results import Session, print_table
from .system import JOBS, Failure

SUITES = {"jobs": jobs.measure}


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
        "--suite", action="append", choices=[*SUITES, "all"], help="what to measure (jobs)"
    )
    parser.add_argument(
        "--rounds", type=int, choices=range(1, 100), metavar="N", default=3, help="runs of each (3)"
    )
    parser.add_argument("-o", dest="options", default="", help="more mount options for mlcachefs")
    arguments = parser.parse_args()
    chosen = arguments.suite or ["jobs"]
    build = os.environ.get("BUILD_DIR", f"{JOBS.parent}/build:{JOBS.parent}")
    os.environ["PATH"] = f"{build}:{os.environ['PATH']}"
    try:
        with tempfile.TemporaryDirectory(
            prefix="mlcachefs-bench.", dir=arguments.directory
        ) as work:
            os.chmod(work, 0o755)
            session = Session(Path(work).resolve(), arguments.rounds, arguments.options)
            for name in SUITES if "all" in chosen else chosen:
                print_table(name, SUITES[name](session))
    except (Failure, OSError) as error:
        print(f"{parser.prog}: {error}", file=sys.stderr)
        return 1
    return 0
