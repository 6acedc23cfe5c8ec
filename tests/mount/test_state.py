"""Promise 6: what a remount remembers, and that no database can do harm."""

import json
import os
import random
import sqlite3
from contextlib import closing

from harness import MIB, SOURCE, MountTest, needs_root, noise, read_blocks, run, wait_until

HOT = random.Random(1).sample(range(4096), 300)


class State(MountTest):
    def setUp(self):
        super().setUp()
        self.db = self.tmp / "state.db"
        (self.backing / "d").mkdir()
        (self.backing / "d/it's").write_bytes(noise(16 * MIB))

    def remount(self, options=""):
        return self.mount(f"state={self.db},size=4M,readahead=0,{options}")

    def learn(self, options=""):
        mount = self.remount(options)
        read_blocks(self.mnt / "d/it's", 3 * list(range(1500)))
        for first in range(0, 4096, 512):
            read_blocks(self.mnt / "d/it's", HOT + HOT + list(range(first, first + 512)))
        read_blocks(self.mnt / "d/it's", HOT)
        return mount

    def hot_hits(self, mount, blocks, name="d/it's"):
        wait_until(lambda: mount.stats()["restored_blocks"] >= blocks)
        read_blocks(self.mnt / name, HOT)
        return mount.stats()["hits"]

    def sql(self, statement):
        with closing(sqlite3.connect(self.db)) as db, db:
            return db.execute(statement).fetchall()

    def test_the_model_and_the_blocks_come_back(self):
        mount = self.learn()
        weights = mount.stats()["weights"]
        self.assertNotEqual(weights, [-0.5, 0.5, 0.5])
        (self.mnt / "d").rename(self.mnt / "e")
        mount.unmount()
        self.assertEqual(self.db.stat().st_mode & 0o777, 0o600)
        mount = self.remount()
        self.assertEqual(mount.stats()["weights"], weights)
        self.assertEqual(self.hot_hits(mount, 1024, "e/it's"), len(HOT))

    def test_a_smaller_cache_and_another_policy_keep_the_best(self):
        self.learn().unmount()
        self.assertEqual(self.hot_hits(self.remount("size=2M,policy=lru"), 512), len(HOT))

    def test_nowarm_reads_nothing_and_forgets_nothing(self):
        self.learn().unmount()
        mount = self.remount("nowarm")
        run("mlcachectl", "sync", self.mnt)
        self.assertEqual(mount.stats()["backing_reads"], 0)
        mount.unmount()
        self.assertEqual(self.hot_hits(self.remount(), 1024), len(HOT))

    def test_a_stale_database_serves_new_bytes(self):
        self.learn().unmount()
        (self.backing / "d/it's").write_bytes(noise(9 * MIB, 2))
        self.remount()
        self.assertTrue((self.mnt / "d/it's").read_bytes() == noise(9 * MIB, 2))

    def works(self, warning):
        mount = self.remount()
        self.assertTrue((self.mnt / "d/it's").read_bytes() == noise(16 * MIB))
        mount.unmount()
        self.assertIn(warning, mount.log())

    def test_a_corrupt_database_is_set_aside(self):
        self.learn().unmount()
        good = self.db.read_bytes()
        for bad in (good[:50], good[:20000], noise(5000), good[:100] + noise(len(good) - 100)):
            self.db.write_bytes(bad)
            self.works("set aside")
            self.assertEqual((self.tmp / "state.db.corrupt").read_bytes(), bad)
            self.assertEqual(self.sql("SELECT name FROM models"), [("mlclock",)])

    def test_a_model_with_nans_is_dropped(self):
        self.learn().unmount()
        self.sql("UPDATE models SET weights = x'0000c07f0000c07f0000c07f'")
        self.assertEqual(self.remount().stats()["weights"], [-0.5, 0.5, 0.5])

    def test_others_files_are_left_untouched(self):
        def newer():
            self.learn().unmount()
            self.sql("PRAGMA user_version = 99")

        def read_only():
            self.learn().unmount()
            self.db.chmod(0o400)

        for make, warning in [
            (lambda: self.sql("CREATE TABLE theirs (a)"), "another program"),
            (lambda: self.db.write_text("notes\n"), "not a state database"),
            (newer, "newer version"),
            (read_only, "read-only"),
        ]:
            make()
            before = self.db.read_bytes()
            self.works(warning)
            self.assertEqual(self.db.read_bytes(), before)
            self.db.unlink()

    def test_a_locked_database(self):
        self.learn().unmount()
        with closing(sqlite3.connect(self.db)) as db:
            db.execute("BEGIN EXCLUSIVE")
            self.works("locked")

    @needs_root
    def test_a_full_disk_under_the_database(self):
        self.db = self.filesystem("tmpfs", "16k") / "state.db"
        self.works("full")

    def test_version_1_still_opens(self):
        self.db.write_bytes((SOURCE / "tests/fixtures/state-v1.db").read_bytes())
        os.chmod(self.db, 0o600)
        (self.backing / "data").write_bytes(noise(MIB))
        mount = self.remount()
        self.assertEqual(
            [round(weight, 4) for weight in mount.stats()["weights"]], [-0.55, 0.5, 0.45]
        )
        wait_until(lambda: mount.stats()["restored_blocks"] == 256)
        self.assertEqual(mount.log(), "")
        self.assertEqual(self.inventory()["version"], 1)
        before = self.inventory()
        mount.unmount()
        for key in ("models", "files", "blocks"):
            self.assertEqual(self.inventory()[key], before[key])
        self.assertEqual(self.inventory()["version"], 2)

    def inventory(self):
        return json.loads(run("mlcachectl", "state", self.db, "--json"))

    def test_version_2_still_opens_whole(self):
        self.db.write_bytes((SOURCE / "tests/fixtures/state-v2.db").read_bytes())
        os.chmod(self.db, 0o600)
        before = self.inventory()
        self.assertTrue(before["history_paths"] and before["history_reads"])
        mount = self.remount("nowarm")
        mount.unmount()
        self.assertEqual(mount.log(), "")
        for key in ("version", "models", "history_paths", "history_reads"):
            self.assertEqual(self.inventory()[key], before[key])
