"""The README's recipes, as they are written there."""

import re
import sqlite3
import time
from contextlib import closing

from backings import BackingTest, write_dated
from harness import MIB, SOURCE, noise, run


class Recipes(BackingTest):
    def cook(self, title, backing):
        """Runs the recipe's first line in the foreground, and any others as they stand."""
        section = (SOURCE / "README.md").read_text().split(f"**{title}")[1].split("\n**")[0]
        places = {"/backing": backing, "/mnt": self.mnt, "/cache": self.tmp / "cache"}
        first, *others = (
            re.sub(r"(?<=[ =])/\w+", lambda found: str(places[found[0]]), line).split()
            for line in re.findall(r"^    (mlcache.*?)(?: +#.*)?$", section, re.M)
        )
        options = f"state={self.tmp}/db" + ",min_free=0" * ("cache_dir" in section)
        mount = self.start([*first, "-f", "-o", options], self.mnt)
        for words in others:
            run(*words)
        return mount

    def test_a_source_tree(self):
        backing = self.sshfs()
        for number in range(20):
            write_dated(self.server / f"{number}.py", b"import os\n", 86400)
        self.cook("A source tree", backing)
        first = run("grep", "-r", "import", self.mnt)
        time.sleep(0.5)
        before = self.link_counts()
        self.assertEqual(run("grep", "-r", "import", self.mnt), first)
        self.assertEqual((first.count("\n"), self.link_counts()), (20, before))

    def test_a_data_set(self):
        backing, data = self.sshfs(), noise(8 * MIB)
        write_dated(self.server / "data", data, 86400)
        for least, most in ((len(data), 2 * len(data)), (0, len(data) // 100)):
            before = self.link_counts()[1]
            mount = self.cook("A data set", backing)
            self.assertEqual((self.mnt / "data").read_bytes(), data)
            mount.unmount()
            self.assertIn(self.link_counts()[1] - before, range(least, most))

    def test_a_database(self):
        backing = self.slow_disk("cloud") / "fs"
        mount = self.cook("A database", backing)
        with closing(sqlite3.connect(self.mnt / "db")) as database, database:
            database.execute("CREATE TABLE t (b)")
            database.executemany("INSERT INTO t VALUES (?)", [(noise(3000),)] * 1000)
        before = mount.stats()
        for place in (self.mnt, backing):
            with closing(sqlite3.connect(place / "db")) as database:
                self.assertEqual(database.execute("PRAGMA integrity_check").fetchone(), ("ok",))
        self.assertGreater(mount.stats()["hits"], before["hits"] + 900)
        self.assertEqual(mount.stats()["backing_reads"], before["backing_reads"])
