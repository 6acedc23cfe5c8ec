"""Runs the tests and prints one total. Arguments choose some: unit, or parts of test names."""

import os
import re
import subprocess
import sys
import tempfile
import unittest
from collections.abc import Iterator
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


def run_python_tests(wanted: list[str], left_out: str | None) -> Totals:
    sys.path.insert(0, str(TESTS))
    suite = unittest.TestSuite()
    for directory in sorted({path.parent for path in TESTS.glob("*/test_*.py")}):
        loader = unittest.TestLoader()
        loader.testNamePatterns = [f"*{word}*" for word in wanted] or None
        found = each_test(loader.discover(str(directory), top_level_dir=str(directory)))
        suite.addTests(test for test in found if not (left_out and left_out in test.id()))
    result = unittest.TextTestRunner(stream=sys.stdout, verbosity=2).run(suite)
    bad = {getattr(test, "test_case", test).id() for test, _ in result.failures + result.errors}
    return result.testsRun - len(bad) - len(result.skipped), len(bad), len(result.skipped)


def run_chosen(wanted: list[str], left_out: str | None = None) -> list[Totals]:
    totals = [run_unit_tests()] if not wanted or "unit" in wanted else []
    return [*totals, run_python_tests(wanted, left_out)]


def run_side_by_side(wanted: list[str]) -> list[Totals]:
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        command = [sys.executable, "-B", __file__, BESIDE]
        with subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT):
            totals = run_chosen(wanted, BESIDE)
        log.seek(0)
        *lines, last = log.readlines() or [""]
    found = re.fullmatch(r"(\d+) passed, (\d+) failed, (\d+) skipped\n", last)
    print(*lines, "" if found else last, sep="", end="")
    return [*totals, (int(found[1]), int(found[2]), int(found[3])) if found else (0, 1, 0)]


def main() -> int:
    wanted = sys.argv[1:]
    os.environ.setdefault("BUILD_DIR", str(TESTS.parent / "build"))
    splits = not wanted or (BESIDE in wanted and len(wanted) > 1)
    totals = run_side_by_side(wanted) if splits else run_chosen(wanted)
    passed, failed, skipped = map(sum, zip(*totals))
    print(f"{passed} passed, {failed} failed, {skipped} skipped")
    return 1 if failed or not passed else 0


if __name__ == "__main__":
    sys.exit(main())
