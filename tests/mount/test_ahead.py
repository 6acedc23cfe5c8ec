"""Fetching ahead, over a slow link. What is counted is what was fetched, and never the time."""

import json
import os
import random
import time

from backings import BackingTest, write_dated
from harness import MIB, noise, opened, read_blocks, run, wait_until

DAY_S = 86400
FOREVER = "metadata_ttl=forever"
DIRECTORIES, FILES = 6, 20
SWEEPS = (
    "grep -rc x tree",
    "tar -cf - tree | cksum",
    "cp -r tree $0 && rm -r $0",
    "rsync -a tree $0 && rm -r $0",
    "find tree -type f | sort | xargs md5sum",
    "find tree -name '*.c' | xargs cat | cksum",
)


class Ahead(BackingTest):
    def setUp(self):
        super().setUp()
        self.backing = self.sshfs(rtt_ms=3, options="")

    def stock(self, top="tree", size=3000, directories=DIRECTORIES):
        for number in random.Random(1).sample(range(directories * FILES), directories * FILES):
            path = self.server / f"{top}/{number // FILES}/in/{number:03}.{'ch'[number % 2]}"
            path.parent.mkdir(parents=True, exist_ok=True)
            write_dated(path, noise(size, number), DAY_S)

    def up(self, options=FOREVER):
        self.daemon = self.mount(f"size=128M,{options}")

    def shell(self, script, top=None):
        return run("sh", "-ec", script, self.tmp / "copy", cwd=top or self.mnt)

    def settled(self):
        """The statistics, once nothing more is being fetched."""
        while True:
            before = self.link_counts()
            time.sleep(0.15)
            if self.link_counts() == before:
                return self.daemon.stats()

    def test_sweeps_stay_within_their_tree(self):
        self.stock()
        self.stock("beside")
        for options, script in [(FOREVER, script) for script in SWEEPS] + [("", SWEEPS[0])]:
            with self.subTest(script, options=options):
                self.up(options)
                run("ls", self.mnt)
                self.assertEqual(self.shell(script), self.shell(script, self.server))
                stats, files = self.settled(), DIRECTORIES * FILES // (1 + ("*.c" in script))
                self.daemon.unmount()
                self.assertGreater(stats["ahead_sweep_used"], 0.6 * files)
                self.assertLess(stats["backing_read_bytes"], 1.2 * 3000 * files)

    def test_a_walk_fetches_listings_and_no_data(self):
        self.stock(directories=20)
        self.up()
        self.shell("find tree -ls")
        stats = self.settled()
        self.assertGreater(stats["ahead_walk_used"], 25)
        self.assertEqual(stats["backing_read_bytes"], 0)
        before = self.link_counts()
        self.shell("find tree -ls")
        self.settled()
        self.assertEqual(self.link_counts(), before)

    def test_a_walk_with_no_trust_warms_the_backing(self):
        self.stock(directories=20)
        self.up("")
        self.shell("find tree -ls")
        self.assertGreater(self.settled()["ahead_walk_used"], 25)

    def test_a_look_and_random_reads_fetch_nothing_more(self):
        self.stock(size=100000)
        self.up(f"direct_io,{FOREVER}")
        self.shell("ls -l tree/0/in; cat tree/0/in/003.h >/dev/null")
        self.assertEqual(self.settled()["backing_read_bytes"], 100000)
        chance, paths = random.Random(1), sorted(self.mnt.glob("tree/*/in/*"))
        for _ in range(150):
            read_blocks(chance.choice(paths), [chance.randrange(24)])
        self.assertLess(self.settled()["backing_read_bytes"], 100000 + 1.1 * 150 * 4096)

    def test_a_sweep_of_heads_fetches_heads(self):
        self.stock(size=MIB // 2, directories=3)
        self.up(f"direct_io,{FOREVER}")
        self.shell("find tree -type f | xargs head -qc 4096 >/dev/null")
        stats = self.settled()
        self.assertGreater(stats["ahead_sweep_used"], 30)
        self.assertLess(stats["backing_read_bytes"], 2 * MIB)

    def test_a_sweep_that_stops_is_not_followed_far(self):
        self.stock(size=MIB, directories=4)
        self.up()
        for path in sorted(self.mnt.glob("tree/*/in/*"))[:25]:
            path.read_bytes()
        stats = self.settled()
        self.assertGreater(stats["ahead_sweep_fetched"], stats["ahead_sweep_used"])
        self.assertLessEqual(stats["backing_read_bytes"], (25 + 128 // 8) * MIB)

    def test_each_pass_over_more_than_fits_is_a_sweep(self):
        self.stock(size=60000)
        self.up(f"size=4M,policy=lru,direct_io,{FOREVER}")
        for passes in (1, 2, 3):
            self.shell("cat tree/*/in/* >/dev/null")
            self.assertGreater(self.settled()["ahead_sweep_used"], 70 * passes)

    def test_a_tree_that_overflows_the_survey_is_still_swept(self):
        self.stock(directories=2)
        for number in range(36):
            (self.server / f"tree/z{number}").mkdir()
            for name in range(1000):
                os.mknod(self.server / f"tree/z{number}/{name}")
        self.up(f"size=16M,{FOREVER}")
        self.shell("find tree -name '*.[ch]' | sort | xargs cat >/dev/null")
        self.assertGreater(self.settled()["ahead_sweep_used"], 20)

    def test_off_leaves_only_streams(self):
        self.stock(directories=2)
        write_dated(self.server / "big", noise(2 * MIB), DAY_S)
        self.up()
        run("mlcachectl", "set", self.mnt, "prefetch=off")
        self.shell("grep -rc x .")
        fetched = {key for key, value in self.settled().items() if "_fetched" in key and value}
        self.assertEqual(fetched, {"ahead_stream_fetched"})

    def test_repeats_outlive_a_restart_and_inode_numbers(self):
        self.stock()
        names = [str(path.relative_to(self.server)) for path in self.server.glob("tree/*/in/*")]
        script = "cat " + " ".join(random.Random(2).sample(names, 60)) + " | cksum"
        used = []
        for _ in range(2):
            self.up(f"state={self.tmp}/db,nowarm,{FOREVER}")
            self.assertEqual(self.shell(script), self.shell(script, self.server))
            stats = self.settled()
            used.append(stats["ahead_repeat_used"])
            self.assertEqual(stats["backing_read_bytes"], 60 * 3000)
            self.daemon.unmount()
            run("sh", "-ec", "cp -a tree new; rm -r tree; mv new tree", cwd=self.server)
        self.assertTrue(used[0] == 0 and used[1] > 45, used)
        state = json.loads(run("mlcachectl", "state", self.tmp / "db", "--json"))
        self.assertEqual(state["version"], 2)
        self.assertGreater(state["history_paths"], 60)

    def test_repeats_of_blocks_outlive_a_restart(self):
        write_dated(self.server / "big", noise(16 * MIB), DAY_S)
        blocks = random.Random(1).sample(range(0, 4096, 3), 200)
        for least in (0, 150):
            self.up(f"state={self.tmp}/db,nowarm")
            read_blocks(self.mnt / "big", blocks)
            self.assertGreaterEqual(self.settled()["ahead_block_repeat_used"], least)
            self.daemon.unmount()

    def test_a_guess_does_not_hide_a_change_by_default(self):
        self.backing = self.sshfs(rtt_ms=3)
        self.stock(directories=1)
        self.up("")
        paths = sorted(self.mnt.glob("tree/0/in/*"))
        for path in paths[:8]:
            path.read_bytes()
        wait_until(lambda: self.settled()["backing_read_bytes"] == FILES * 3000)
        write_dated(self.server / paths[-1].relative_to(self.mnt), noise(3000, 99), 1000)
        self.assertEqual(paths[-1].read_bytes(), noise(3000, 99))


class AheadOnADisk(BackingTest):
    def test_streams_of_every_kind(self):
        (self.backing / "a").write_bytes(noise(32 * MIB))
        patterns = {
            "forwards": range(2000),
            "backwards": range(7000, 5000, -1),
            "strided": range(0, 8000, 13),
            "strided backwards": range(8000, 0, -13),
            "interleaved": [start + i for i in range(500) for start in (0, 2000, 4000, 6000)],
        }
        for name, blocks in patterns.items():
            with self.subTest(name):
                mount = self.mount("size=64M,prefetch=off")
                with opened(self.mnt / "a", os.O_RDONLY | os.O_DIRECT) as fd:
                    for block in blocks:
                        os.pread(fd, 4096, block * 4096)
                        time.sleep(0.0001)
                stats = mount.stats()
                mount.unmount()
                self.assertGreater(stats["ahead_stream_used"], 0.8 * len(blocks))
                self.assertLess(stats["ahead_stream_fetched"], 3 * len(blocks))

    def test_nothing_special_is_opened_and_no_access_time_moves(self):
        top = self.slow_disk("cloud") / "fs"
        run("mount", "-o", "remount,strictatime", top)
        for number in range(60):
            write_dated(top / f"{number:02}", noise(3000), DAY_S)
        os.mkfifo(top / "31 fifo")
        writer = self.spawn(["sh", "-c", 'echo >"$0"', top / "31 fifo"])
        run("sync", "-f", top)
        run("find", top, "-type", "f", "-exec", "dd", "if={}", "iflag=nocache", "count=0", ";")
        before = (top / "35").stat().st_atime
        mount = self.mount(FOREVER, backing=top)
        for name in sorted(os.listdir(self.mnt))[:30]:
            (self.mnt / name).read_bytes()
        wait_until(lambda: mount.stats()["backing_read_bytes"] == 60 * 3000)
        self.assertEqual((top / "35").stat().st_atime, before)
        self.assertIsNone(writer.poll())
        self.stop(writer)
        mount.unmount()
