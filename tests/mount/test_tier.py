"""cache_dir: what is served from it, and the bounds that it keeps."""

import json
import os
import random
import shutil
import threading
import time

from backings import forget_inodes, on_each, write_dated
from harness import MIB, noise, opened, read_blocks, run, wait_until
from tiers import DAY_S, FILES, FOREVER, TierTest, space_taken

LOOK = "find . -printf '%p %M %s %T@ %l\\n' | sort; grep -rc . .; ls absent d/absent 2>&1 || true"


@on_each(["ext4", "sshfs", "bindfs", "ntfs"])
class TierServes(TierTest):
    def use(self, kind):
        self.backing = self.make_backing(kind)
        self.there = self.server if kind in ("sshfs", "bindfs") else self.backing

    def check_what_was_read_is_not_fetched_again(self, kind):
        self.use(kind)
        self.stock()
        self.up()
        self.assertRight()
        self.assertServed()
        for options in ("", "block=64K", FOREVER, FOREVER, ""):
            self.restart(options)
            self.assertServed()
        self.assertGreaterEqual(self.daemon.stats()["tier_hit_bytes"], sum(FILES.values()))

    def check_what_was_written_is_not_fetched(self, kind):
        self.use(kind)
        # A clock that counts seconds leaves a doubt, which only trust puts off.
        options = FOREVER if kind == "sshfs" else ""
        self.stock({"old": 2 * MIB})
        self.up(options)
        self.assertRight()
        (self.mnt / "new").write_bytes(noise(2 * MIB + 5))
        with opened(self.mnt / "old", os.O_RDWR) as fd:
            os.pwrite(fd, noise(8192), 16 * 4096)
        self.restart(options)
        self.assertServed()

    def check_renames_and_modes_are_followed(self, kind):
        self.use(kind)
        self.stock()
        self.up()
        self.assertRight()
        self.restart()
        run(
            "sh",
            "-ec",
            "mv d x; mv big x/e/large; mv x/small x/e/page; chmod 700 x/e/more",
            cwd=self.mnt,
        )
        self.restart()
        self.assertServed()

    def check_changes_made_while_unmounted_are_seen(self, kind):
        self.use(kind)
        self.stock()
        self.up()
        self.assertRight()
        self.daemon.unmount()
        write_dated(self.there / "big", noise(FILES["big"], 77), DAY_S - 5)
        (self.there / "d/e/more").rename(self.there / "d/small")
        with open(self.there / "d/e/page", "ab") as page:
            page.write(b"longer")
        self.up()
        self.assertRight()

    def test_a_rewrite_that_restores_size_and_mtime_is_seen(self):
        self.stock()
        self.up()
        self.assertRight()
        self.daemon.unmount()
        before = (self.there / "big").stat()
        (self.there / "big").write_bytes(noise(FILES["big"], 77))
        os.utime(self.there / "big", ns=(before.st_atime_ns, before.st_mtime_ns))
        self.up()
        self.assertRight()

    def test_a_second_write_within_a_coarse_tick_is_seen(self):
        self.use_sshfs()
        now = int(time.time())
        for data in (b"first", b"other"):
            (self.there / "a").write_bytes(data)
            os.utime(self.there / "a", (now, now))
            self.up()
            self.assertRight()
            self.daemon.unmount()

    def test_files_that_differ_only_in_data_can_swap_names(self):
        self.use_sshfs()
        self.stock({"a/f": 9000, "b/f": 9000, "a/g": 9000})
        for path in self.there.glob("*/*"):
            os.utime(path, (10**9, 10**9))
        self.up()
        self.assertRight()
        for script in ("mv a c; mv b a; mv c b", "mv b/g b/f", "rm b/f; cp -p a/f b/f"):
            self.restart()
            run("sh", "-ec", script, cwd=self.mnt)
            self.restart()
            self.assertRight()

    def test_it_survives_a_kill(self):
        self.use_sshfs()
        self.stock()
        self.up(FOREVER)
        self.assertRight()
        time.sleep(7)
        self.crash()
        self.up(FOREVER)
        before = self.link_counts()[0]
        self.assertServed()
        self.assertEqual(self.link_counts()[0], before)

    def test_a_small_hit_reads_little(self):
        self.stock({"big": 8 * MIB})
        self.up()
        self.assertRight()
        self.restart("readahead=0")
        read_blocks(self.mnt / "big", random.Random(1).sample(range(2048), 50))
        self.assertEqual(self.daemon.stats()["tier_hit_bytes"], 50 * 4096)


class TierRemembers(TierTest):
    def setUp(self):
        super().setUp()
        self.use_sshfs()
        self.stock()
        (self.there / "d/link").symlink_to("small")
        self.up(FOREVER)
        self.first = self.look()

    def look(self, top=None):
        return run("sh", "-c", LOOK, cwd=top or self.mnt)

    def assertNoRequest(self, expected):
        before = self.link_counts()[0]
        self.assertEqual(self.look(), expected)
        self.assertEqual(self.link_counts()[0], before)

    def test_names_come_from_the_disk(self):
        for options in (f"state={self.tmp}/state", f"state={self.tmp}/state", ""):
            self.restart(f"{FOREVER},{options}")
            self.assertNoRequest(self.first)

    def test_numbers_stay_apart(self):
        self.restart(FOREVER)
        self.stock({f"d/e/new{i}": 1 for i in range(20)})
        self.control("refresh", self.mnt / "d/e")
        self.assertNumbersDiffer()

    def test_names_that_memory_gave_up_come_back(self):
        self.stock({f"many/{i // 20}/{i}": 0 for i in range(600)})
        self.control("refresh", self.mnt)
        first = self.look()
        self.restart(f"{FOREVER},metadata_size=64K")
        for _ in range(2):
            self.assertNoRequest(first)
            forget_inodes(self.mnt)

    def test_trust_runs_out_while_unmounted(self):
        self.daemon.unmount()
        (self.there / "d/small").write_bytes(b"changed")
        (self.there / "d/added").touch()
        time.sleep(1.1)
        self.up("metadata_ttl=1")
        self.assertRight()

    def test_refresh_reaches_what_is_only_on_the_disk(self):
        write_dated(self.there / "d/e/page", b"changed", 1000)
        (self.there / "d/e/added").touch()
        self.restart(FOREVER)
        self.control("refresh", self.mnt)
        self.restart(FOREVER)
        self.assertRight()

    def change(self):
        script = "echo new >d/new; rm d/e/page; mv d/e f; echo more >>big; chmod 600 d/small"
        run("sh", "-ec", script, cwd=self.mnt)

    def assertUpToDate(self):
        self.assertRight()
        self.assertEqual((self.mnt / "d/small").stat().st_mode & 0o777, 0o600)

    def test_our_changes_show_after_a_restart(self):
        self.restart(FOREVER)
        self.change()
        self.restart(FOREVER)
        self.assertUpToDate()
        self.assertEqual(self.fetched(), 0)

    def test_our_changes_show_after_a_kill(self):
        self.restart(FOREVER)
        self.change()
        self.crash()
        self.up(FOREVER)
        self.assertUpToDate()

    def test_our_changes_with_no_trust_show_under_it(self):
        self.restart()
        self.change()
        self.restart(FOREVER)
        self.assertUpToDate()

    def test_our_changes_show_when_trust_is_turned_off_and_on(self):
        self.control("sync", self.mnt)
        self.control("set", self.mnt, "metadata_ttl=0")
        self.change()
        self.control("set", self.mnt, FOREVER)
        self.assertUpToDate()
        self.restart(FOREVER)
        self.assertUpToDate()


class TierLinks(TierTest):
    def test_a_change_through_one_link_shows_through_another(self):
        self.stock({"a/f": 5000, "b/other": 1})
        os.link(self.there / "a/f", self.there / "b/f")
        self.up(FOREVER)
        self.assertRight()
        self.restart(FOREVER)
        (self.mnt / "a/f").write_bytes(b"changed")
        self.restart(FOREVER)
        self.assertEqual((self.mnt / "b/f").read_bytes(), b"changed")


class TierBounds(TierTest):
    def watch_space(self):
        """Until the test ends, `self.peak` is the most that cache_dir has been seen to take."""
        self.peak, done = 0, threading.Event()

        def watch():
            while not done.wait(0.002):
                self.peak = max(self.peak, space_taken(self.cache))

        watcher = threading.Thread(target=watch)
        watcher.start()
        self.addCleanup(watcher.join)
        self.addCleanup(done.set)

    def test_a_large_open_file_and_many_small_ones_stay_within_the_size(self):
        self.stock({"huge": 40 * MIB, **{f"{i // 3}/{i}": 10 for i in range(3000)}})
        self.up(f"cache_size=8M,cache_policy=lru,{FOREVER}")
        self.watch_space()
        with opened(self.mnt / "huge"):
            self.assertRight()
            (self.mnt / "written").write_bytes(noise(20 * MIB))
        self.daemon.unmount()
        self.assertTrue(7 * MIB < self.peak <= 8 * MIB, self.peak)

    def test_small_files_waste_no_unit(self):
        self.stock({f"{i // 100}/{i}": 2000 for i in range(1500)})
        self.up("cache_size=8M")
        self.assertRight()
        self.restart("cache_size=8M")
        self.assertServed()

    def test_the_size_changes_live_and_between_mounts(self):
        self.stock({"a": 12 * MIB, "kept": MIB})
        self.up()
        (self.mnt / "a").read_bytes()
        self.control("pin", self.mnt / "kept")
        self.control("set", self.mnt, "cache_size=4M")
        self.assertLessEqual(space_taken(self.cache), 4 * MIB)
        self.assertRefused(["mlcachectl", "set", self.mnt, "cache_size=1M"], "pins take 1M")
        self.restart("cache_size=2M")
        wait_until(lambda: space_taken(self.cache) <= 2 * MIB)
        self.assertEqual((self.mnt / "kept").read_bytes(), (self.there / "kept").read_bytes())
        self.assertEqual(self.fetched(), 0)
        self.control("set", self.mnt, "cache_size=32M")
        self.assertRight()
        self.assertServed()

    def test_min_free_is_left_and_given_back(self):
        disk = self.filesystem("tmpfs", "40M")
        self.cache = disk / "cache"
        self.stock({"a": 60 * MIB})
        self.up("min_free=25%")
        self.assertRight()
        self.control("sync", self.mnt)
        self.assertTrue(10 * MIB <= shutil.disk_usage(disk).free < 12 * MIB)
        (disk / "other").write_bytes(bytes(8 * MIB))
        wait_until(lambda: shutil.disk_usage(disk).free >= 10 * MIB)
        self.control("set", self.mnt, "min_free=20M")
        self.assertGreaterEqual(shutil.disk_usage(disk).free, 20 * MIB)
        self.assertRight()

    def test_a_day_of_writes_is_limited_across_mounts(self):
        self.stock({"a": 8 * MIB})
        for most in (2 * MIB, 0.3 * MIB):
            self.up("cache_writes=2M")
            self.assertRight()
            self.control("sync", self.mnt)
            self.assertLessEqual(self.daemon.stats()["tier_write_bytes"], most)
            self.assertGreater(self.daemon.stats()["tier_used_bytes"], MIB)
            self.daemon.unmount()

    def test_epochs_over_more_than_fits(self):
        names = [f"{i:02}" for i in range(48)]
        self.stock(dict.fromkeys(names, MIB))
        for shuffles in (False, True):
            shutil.rmtree(self.cache, ignore_errors=True)
            self.up("cache_size=32M")
            for epoch in range(6):
                before = self.daemon.stats()
                for name in random.Random(epoch).sample(names, 48) if shuffles else names:
                    (self.mnt / name).read_bytes()
                self.control("sync", self.mnt)
                after = self.daemon.stats()
                for counter, most in (("backing_read_bytes", 24), ("tier_write_bytes", 12)):
                    if epoch >= 3:
                        self.assertLess(after[counter] - before[counter], most * MIB, counter)
            advice = json.loads(self.control("advise", self.mnt, "--json"))
            self.assertEqual(advice["recommended_cache_size"], 64 * MIB)
            self.assertIn("cache_size=64M", advice["options"].split(","))
            self.assertIn("use cache_size=64M", self.control("advise", self.mnt))
            self.daemon.unmount()

    def test_every_report_covers_it(self):
        self.stock()
        self.up()
        self.assertRight()
        self.control("sync", self.mnt)
        self.assertRegex(self.control("stats", self.mnt), r"tier +3\.\d+M of 64M")
        metrics = self.control("stats", self.mnt, "--prometheus")
        self.assertRegex(metrics, r"mlcachefs_tier_size_bytes\{.*\} 67108864")
        top = f"mlcachectl top {self.mnt} --count 1 --interval 0.01"
        self.assertIn(
            "of 64M", run("script", "-qec", top, "/dev/null", env={**os.environ, "TERM": "vt100"})
        )
