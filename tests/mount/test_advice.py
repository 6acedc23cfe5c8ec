"""Following mlcachectl advise pays. What is compared is work on the slow side, not time."""

import json
import random
import sqlite3
from contextlib import closing

from backings import BackingTest, write_dated
from harness import MIB, TOOLS, needs_blas, noise, read_blocks, run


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
                advice = self.advice()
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

    def advice(self):
        return json.loads(run("mlcachectl", "advise", self.mnt, "--json"))

    def test_a_loop_larger_than_any_size_that_is_estimated(self):
        backing = self.sshfs(rtt_ms=5)
        write_dated(self.server / "data", noise(24 * MIB), 86400)

        def loop():
            read_blocks(self.mnt / "data", range(0, 6144, 32), 32 * 4096)

        before, after, reasons = self.follow(
            backing, "size=2M", loop, lambda: self.link_counts()[1]
        )
        self.assertLess(after, before / 10)
        self.assertRegex(reasons["cache_size"]["evidence"], r"about 2\d\.?\d?M")

    def test_waits_behind_readahead_and_writeback_count(self):
        """On this link, 16 MiB take 1.6 s each way, and half of that is asked for."""
        backing = self.sshfs(mb_per_s=10)
        write_dated(self.server / "data", noise(16 * MIB), 86400)
        self.mount("size=4M,direct_io", backing)
        run("dd", f"if={self.mnt}/data", f"of={self.tmp}/copy", "bs=64K")
        run("dd", f"if={self.tmp}/copy", f"of={self.mnt}/copy", "bs=64K")
        waited_s = self.advice()["waited_s"]
        self.assertGreater(min(waited_s["data"], waited_s["writes"]), 0.8, waited_s)

    def test_one_pass_is_no_reason_to_shrink(self):
        self.mount("size=8M")
        (self.backing / "data").write_bytes(bytes(32 * MIB))
        read_blocks(self.mnt / "data", range(0, 8192, 32), 32 * 4096)
        advice = self.advice()
        self.assertEqual((advice["enough"], advice["options"]), (True, "policy=mlclock,size=8M"))

    @needs_blas
    def test_the_line_follows_the_recommendation_under_a_heavy_policy(self):
        self.mount("size=2M,policy=catcher")
        (self.backing / "data").write_bytes(bytes(3 * MIB))
        read_blocks(self.mnt / "data", [*range(768)] * 3)
        advice = self.advice()
        self.assertIn(f"policy={advice['recommended']['policy']},", advice["options"])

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
