"""
Runs the tests and prints one total. Arguments choose some: unit, or parts of test names, where $
marks a name's end.
"""

import os
import re
import subprocess
import sys
import unittest
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

TESTS = Path(__file__).resolve().parent
BESIDE = "test_matrix."  # these mostly wait for their backings, so they run beside the rest
Totals = tuple[int, int, int]  # passed, failed and skipped


def run_unit_tests() -> Totals:
    program = Path(os.environ["BUILD_DIR"]) / "tests/unit/run"
    done = subprocess.run(
        [program], stdout=subprocess.PIPE, text=True, errors="replace", check=False
    )
    print(done.stdout, end="", flush=True)
    totals = re.search(r"Checks: (\d+), Failures: (\d+), Errors: (\d+)", done.stdout)
    if not totals:
        return 0, 1, 0
    failed = int(totals[2]) + int(totals[3])
    return int(totals[1]) - failed, max(failed, done.returncode != 0), 0


def each_test(suite: unittest.TestSuite) -> Iterator[unittest.TestCase]:
    for member in suite:
        yield from each_test(member) if isinstance(member, unittest.TestSuite) else [member]


def find_python_tests(wanted: list[str]) -> Iterator[unittest.TestCase]:
    for directory in sorted({path.parent for path in TESTS.glob("*/test_*.py")}):
        loader = unittest.TestLoader()
        loader.testNamePatterns = [
            f"*{word[:-1]}" if word.endswith("$") else f"*{word}*" for word in wanted
        ] or None
        yield from each_test(loader.discover(str(directory), top_level_dir=str(directory)))


def run_chosen(wanted: list[str], left_out: str | None = None) -> list[Totals]:
    totals = [run_unit_tests()] if not wanted or "unit" in wanted else []
    tests = [test for test in find_python_tests(wanted) if not (left_out and left_out in test.id())]
    result = unittest.TextTestRunner(stream=sys.stdout, verbosity=2).run(unittest.TestSuite(tests))
    bad = {getattr(test, "test_case", test).id() for test, _ in result.failures + result.errors}
    skipped = len(result.skipped)
    return [*totals, (result.testsRun - len(bad) - skipped, len(bad), skipped)]


def run_apart(wanted: str) -> Totals:
    """In another process, whose output comes in one piece."""
    output = subprocess.run(
        [sys.executable, "-B", __file__, wanted],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        check=False,
    ).stdout
    found = re.search(r"^(\d+) passed, (\d+) failed, (\d+) skipped\n\Z", output, re.MULTILINE)
    print("\n" + output[: found.start() if found else None], end="", flush=True)
    return (int(found[1]), int(found[2]), int(found[3])) if found else (0, 1, 0)


def run_side_by_side(wanted: list[str]) -> list[Totals]:
    """A soak would take hours if its backings took turns, so there each test has a process."""
    parts = [BESIDE]
    if "SOAK_OPERATIONS" in os.environ:
        parts = [f"{test.id()}$" for test in find_python_tests(parts)]
    with ThreadPoolExecutor(len(parts)) as pool:
        others = pool.map(run_apart, parts)
        return [*run_chosen(wanted, BESIDE), *others]


def main() -> int:
    wanted = sys.argv[1:]
    sys.path.insert(0, str(TESTS))
    os.environ.setdefault("BUILD_DIR", str(TESTS.parent / "build"))
    splits = not wanted or (BESIDE in wanted and len(wanted) > 1)
    totals = run_side_by_side(wanted) if splits else run_chosen(wanted)
    passed, failed, skipped = map(sum, zip(*totals))
    print(f"{passed} passed, {failed} failed, {skipped} skipped")
    return 1 if failed or not passed else 0


if __name__ == "__main__":
    sys.exit(main())
