"""Random system calls by several users, over the filesystem that the tests run on."""

import os

from conformance import CALLS, Wanderer
from harness import MountTest, needs_root

SEEDS = int(os.environ.get("CONFORMANCE_SEEDS", 1))


@needs_root
class Conformance(MountTest, Wanderer):
    seconds = 240 * SEEDS

    def conform(self, options, first_seed):
        self.bare = self.directory("bare")
        successes = self.wander(options, range(first_seed, first_seed + 10 * SEEDS))
        self.assertGreater(len(successes), 0.9 * len(CALLS))

    def test_with_the_defaults(self):
        self.conform("", 0)

    def test_lazily_with_nothing_kept_in_the_kernel(self):
        self.conform("writeback=lazy,direct_io,attr_timeout=0,entry_timeout=0", 1000000)

    def test_while_the_kernel_gathers_writes(self):
        self.conform("writeback_cache", 5000000)

    def test_with_everything_trusted(self):
        self.conform("metadata_ttl=forever", 3000000)

    def test_with_little_room_for_what_is_trusted(self):
        self.conform("metadata_ttl=forever,metadata_size=64K,writeback=lazy", 4000000)

    def test_with_everything_kept_in_the_kernel(self):
        options = "writeback=through,attr_timeout=1000,entry_timeout=1000,negative_timeout=1000"
        self.conform(options, 2000000)
