"""Includes point one way, as docs/architecture.md draws it."""

import re

from harness import SOURCE, Test

MAY_INCLUDE = {
    "util": "",
    "model": "",
    "backing": "",
    "policies": "model",
    "store": "policies",
    "cache": "backing policies",
    "tree": "backing cache",
    "control": "",
    "insight": "model policies",
    "sim": "insight model policies store",
    "ctl": "cache/counters.h insight/latency.h control store",
    "fs": "backing cache insight tree",
    "daemon": "cache control fs insight store",
}
LIBRARIES = {
    "fuse": "fs",
    "liburing": "backing",
    "sqlite3": "store",
    "archive": "sim",
    "cblas": "model",
    "curses": "ctl",
}


class Layers(Test):
    def test_includes_point_one_way(self):
        paths = [
            path for top in ("src", "policies", "model") for path in (SOURCE / top).rglob("*.[ch]")
        ]
        self.assertGreater(len(paths), 100)
        for path in paths:
            layer = next(part for part in path.relative_to(SOURCE).parts if part != "src")
            allowed = [layer, "util", "config.h", *MAY_INCLUDE[layer].split()]
            for name in re.findall(r'#include "(.*)"', path.read_text()):
                self.assertTrue(
                    name in allowed or name.split("/")[0] in allowed, f"{path} includes {name}"
                )
            for name in re.findall(r"#include <(?:linux/)?([a-z0-9]+)", path.read_text()):
                self.assertEqual(LIBRARIES.get(name, layer), layer, f"{path} includes {name}")
