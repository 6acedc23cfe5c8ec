"""One policy, two hosts."""

import json
import os
import random

from harness import MIB, MountTest, opened, run


class Agreement(MountTest):
    def test_a_mount_and_the_simulator_count_hits_within_a_hundredth(self):
        chance = random.Random(1)
        requests = [
            (int(chance.paretovariate(0.3) * 9000) % (7 * MIB), chance.choice((512, 4096, 40000)))
            for _ in range(2500)
        ]
        (self.backing / "a").write_bytes(bytes(8 * MIB))
        (self.tmp / "trace").write_text(
            "offset,size\n" + "".join(f"{offset},{size}\n" for offset, size in requests)
        )
        rows = json.loads(
            run(
                "mlcachesim",
                "--policy",
                "all",
                "--size",
                "1M",
                "--output",
                "json",
                self.tmp / "trace",
            )
        )
        for row in rows:
            # These two see which file a block is in, and the simulator has no files.
            if row["policy"] in ("opt", "hazard", "catcher"):
                continue
            mount = self.mount(f"policy={row['policy']},size=1M,direct_io,readahead=0")
            with opened(self.mnt / "a") as fd:
                for offset, size in requests:
                    os.pread(fd, size, offset)
            stats = mount.stats()
            mount.unmount()
            with self.subTest(row["policy"]):
                self.assertEqual(stats["hits"] + stats["misses"], row["accesses"])
                hits = row["accesses"] - row["misses"]
                self.assertAlmostEqual(stats["hits"], hits, delta=hits / 100)
