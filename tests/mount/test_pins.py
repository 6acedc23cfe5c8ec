"""mlcachectl pin, unpin, and warm with a tier."""

import json
import os

from backings import on_each, write_dated
from harness import MIB, noise, run, wait_until
from tiers import FILES, FOREVER, TierTest

SMALL = "cache_size=8M,cache_policy=lru"


@on_each(["ext4", "sshfs"])
class Pins(TierTest):
    def pins(self):
        return [
            row["path"] for row in json.loads(self.control("pin", "--list", self.mnt, "--json"))
        ]

    def flood(self):
        self.stock({"flood": 20 * MIB})
        self.control("refresh", self.mnt / "flood")
        (self.mnt / "flood").read_bytes()
        (self.there / "flood").unlink()
        self.control("refresh", self.mnt / "flood")

    def check_pins_stay_follow_renames_and_go(self, kind):
        if kind == "sshfs":
            self.use_sshfs()
        self.stock()
        self.up(SMALL)
        pinned = json.loads(self.control("pin", self.mnt / "d", self.mnt / "big", "--json"))
        self.assertEqual(pinned, {"pinned_files": 5, "pinned_bytes": sum(FILES.values())})
        self.crash()
        self.up(SMALL)
        self.flood()
        self.assertServed()
        run("sh", "-ec", "mkdir x; mv d x/'new\tname'; mv big large; mv x y", cwd=self.mnt)
        self.flood()
        self.restart(SMALL)
        self.assertEqual(self.pins(), [f"{self.mnt}/y/new\tname", f"{self.mnt}/large"])
        self.assertServed()
        self.control("unpin", self.mnt / "large")
        self.flood()
        self.assertServed("y")
        before = self.fetched()
        self.assertRight()
        self.assertGreater(self.fetched() - before, 2 * MIB)

    def test_what_changes_is_fetched_again(self):
        self.stock()
        self.up(f"{SMALL},{FOREVER}")
        self.control("pin", self.mnt)
        before = self.fetched()
        write_dated(self.there / "big", noise(2 * MIB, 8), 1000)
        write_dated(self.there / "d/e/added", noise(MIB, 9), 1000)
        self.control("refresh", self.mnt)
        wait_until(lambda: self.fetched() >= before + 3 * MIB)
        self.control("sync", self.mnt)
        self.assertServed()

    def test_what_changed_while_unmounted_is_fetched_and_what_went_is_let_go(self):
        self.stock({"d/old": 5 * MIB})
        self.up(SMALL)
        self.control("pin", self.mnt / "d")
        self.daemon.unmount()
        (self.there / "d/old").unlink()
        self.stock({"d/new": 6 * MIB})
        self.up(SMALL)
        wait_until(lambda: self.fetched() == 6 * MIB)
        self.assertEqual(self.daemon.stats()["tier_pinned_bytes"], 6 * MIB)
        self.control("sync", self.mnt)
        self.assertServed()

    def test_a_fresh_file_on_a_coarse_clock_is_pinned_for_good(self):
        self.use_sshfs()
        (self.there / "fresh").write_bytes(noise(2 * MIB))
        self.up()
        self.control("pin", self.mnt / "fresh")
        self.assertEqual(self.fetched(), 2 * MIB)
        self.restart()
        self.assertServed()

    def test_what_cannot_fit_is_refused_with_the_numbers(self):
        self.stock({"a": 5 * MIB, "b": 4 * MIB})
        self.up(SMALL)
        self.control("pin", self.mnt / "a", self.mnt / "a")
        self.assertRefused(["mlcachectl", "pin", self.mnt / "b"], "needs 4M", "8M", "take 5M")
        self.assertEqual((self.pins(), self.fetched()), ([f"{self.mnt}/a"], 5 * MIB))
        self.assertRefused(["mlcachectl", "unpin", self.mnt / "b"], "not a pin")
        (self.mnt / "a").unlink()
        self.control("unpin", self.mnt / "a")
        self.control("set", self.mnt, "cache_writes=6M")
        self.assertRefused(["mlcachectl", "pin", self.mnt / "b"], "cache_writes")

    def test_they_need_a_tier(self):
        self.mount()
        self.assertRefused(["mlcachectl", "pin", self.mnt], "cache_dir")
        self.assertRefused(["mlcachectl", "set", self.mnt, "cache_size=1G"], "cache_dir")
        self.assertEqual(self.pins(), [])

    def test_warm_fills_the_tier_and_opens_nothing_special(self):
        self.stock()
        os.mkfifo(self.there / "d/fifo")
        (self.there / "d/loop").symlink_to("../absent")
        self.up()
        warmed = json.loads(self.control("warm", self.mnt, "--json"))
        self.assertEqual(warmed, {"warmed_bytes": sum(FILES.values())})
        self.restart()
        self.assertServed()
        self.assertEqual(self.pins(), [])
