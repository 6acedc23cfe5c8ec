"""Runs the tests and prints one total. Arguments choose some: unit, or parts of test names."""

import os
import re
import subprocess
import sys
import unittest
from pathlib import Path

TESTS = Path(__file__).resolve().parent


def run_unit_tests() -> tuple[int, int]:
    program = Path(os.environ["BUILD_DIR"]) / "tests/unit/run"
    done = subprocess.run(
        [program], stdout=subprocess.PIPE, text=True, errors="replace", check=False
    )
    print(done.stdout, end="", flush=True)
    totals = re.search(r"Checks: (\d+), Failures: (\d+), Errors: (\d+)", done.stdout)
    if not totals:
        return 0, 1
    failed = int(totals[2]) + int(totals[3])
    return int(totals[1]) - failed, max(failed, done.returncode != 0)


def main() -> int:
    wanted = sys.argv[1:]
    os.environ.setdefault("BUILD_DIR", str(TESTS.parent / "build"))
    passed, failed = run_unit_tests() if not wanted or "unit" in wanted else (0, 0)
    sys.path.insert(0, str(TESTS))
    suite = unittest.TestSuite()
    for directory in sorted({path.parent for path in TESTS.glob("*/test_*.py")}):
        loader = unittest.TestLoader()
        loader.testNamePatterns = [f"*{word}*" for word in wanted] or None
        suite.addTests(loader.discover(str(directory), top_level_dir=str(directory)))
    result = unittest.TextTestRunner(stream=sys.stdout, verbosity=2).run(suite)
    bad = {getattr(test, "test_case", test).id() for test, _ in result.failures + result.errors}
    failed += len(bad)
    passed += result.testsRun - len(bad) - len(result.skipped)
    print(f"{passed} passed, {failed} failed, {len(result.skipped)} skipped")
    return 1 if failed or not passed else 0


if __name__ == "__main__":
    sys.exit(main())
