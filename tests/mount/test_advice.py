"""Following mlcachectl advise pays. What is compared is work on the slow side, not time."""

import json
import random
import sqlite3
from contextlib import closing

from backings import BackingTest, write_dated
from harness import MIB, TOOLS, noise, read_blocks, run


class Advice(BackingTest):
    def follow(self, backing, options, job, cost):
        """What a second run costs before and after taking the advice, and the reasons."""
        costs = []
        for _ in range(2):
            self.daemon = self.mount(options, backing)
            job()
            before = cost()
            job()
            costs.append(cost() - before)
            if len(costs) == 1:
                advice = json.loads(run("mlcachectl", "advise", self.mnt, "--json"))
                options += f",{advice['options']}"
                if "cache_dir" in options:
                    options += f",cache_dir={self.tmp}/cache,min_free=0"
            self.daemon.unmount()
        reasons = {reason["option"].split("=")[0]: reason for reason in advice["reasons"]}
        self.assertTrue(all(reason["evidence"] for reason in reasons.values()))
        return *costs, reasons

    def test_a_source_tree_over_a_slow_link(self):
        backing = self.sshfs(rtt_ms=5)
        for number in range(40):
            write_dated(self.server / f"{number}.h", b"#include <a.h>\n", 86400)
        before, after, reasons = self.follow(
            backing, "", lambda: run("grep", "-r", "a.h", self.mnt), lambda: self.link_counts()[0]
        )
        self.assertLess(after, before / 10)
        self.assertIn("promise 4", reasons["metadata_ttl"]["trade"])

    def test_a_loop_larger_than_memory(self):
        backing = self.sshfs(rtt_ms=2)
        write_dated(self.server / "data", noise(12 * MIB), 86400)

        def loop():
            read_blocks(self.mnt / "data", [*range(0, 3072, 32)] * 4, 32 * 4096)

        before, after, _ = self.follow(backing, "size=8M", loop, lambda: self.link_counts()[1])
        self.assertLess(after, before / 2)

    def test_a_database_on_a_slow_disk(self):
        rig = self.slow_disk("cloud")
        with closing(sqlite3.connect(rig / "fs/db")) as database, database:
            database.execute("CREATE TABLE t (b)")
            database.executemany("INSERT INTO t VALUES (?)", [(bytes(3000),)] * 1500)
        run("sync", "-f", rig / "fs")

        def queries():
            chance = random.Random(1)
            with closing(sqlite3.connect(self.mnt / "db")) as database:
                database.execute("PRAGMA cache_size = 10")
                for _ in range(4000):
                    row = chance.randrange(1500) + 1
                    self.assertTrue(
                        database.execute(f"SELECT b FROM t WHERE rowid = {row}").fetchall()
                    )

        def device_reads():
            words = run(TOOLS / "rig", "stats", rig).split()
            return int(words[words.index("reads") + 1])

        before, after, _ = self.follow(rig / "fs", "size=2M,direct_io", queries, device_reads)
        self.assertLess(after, before / 2)
