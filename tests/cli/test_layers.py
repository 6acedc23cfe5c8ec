"""The tree keeps to the layers of docs/architecture.md."""

import graphlib
import re

from harness import BUILD, SOURCE, Test, needs, run

MAY_INCLUDE = {
    "util": "",
    "model": "",
    "backing": "",
    "control": "",
    "policies": "model",
    "store": "policies",
    "ahead": "",
    "tier": "policies",
    "cache": "ahead backing policies tier/tier.h",
    "tree": "ahead/paths.h backing cache/cache.h tier/ledger.h tier/tier.h",
    "insight": "model policies",
    "sim": "ahead insight model policies store tier/model.h",
    "ctl": "cache/counters.h control insight/latency.h store",
    "fs": "ahead/paths.h backing/caller.h backing/waits.h insight tree",
    "daemon": """backing cache/cache.h cache/learned.h cache/usage.h control fs/fs.h fs/loop.h
        fs/notices.h fs/session.h fs/settings.h insight store tier/pins.h tree""",
}
LIBRARIES = {
    "fuse": "fs",
    "liburing": "backing",
    "sqlite3": "store",
    "xxhash": "tier",
    "libmount": "daemon",
    "archive": "sim",
    "zlib": "sim",
    "cblas": "model",
    "curses": "ctl",
}
FILE_CALLS = re.compile(
    r"""(__)?(open|openat|creat|close|dup[23]?|fcntl|ioctl|syscall|lseek|p?(read|write)v?|[fl]?stat
    |fstatat|statx|f?statv?fs|f?truncate|(posix_)?fallocate|posix_fadvise|f(data)?sync|syncfs
    |sync_file_range|copy_file_range|[fl]?ch(mod|own)(at)?|futimens|utimensat|realpath|access
    |(mkdir|mknod|link|symlink|readlink|unlink|rename)(at2?)?|rmdir|remove|(fd)?opendir|readdir
    |getdents|[fl]?(get|set|list|remove)xattr|setfs[ug]id|io_uring_\w+)(64)?(_2|_chk)?""",
    re.X,
)
# These call on /dev/fuse, or on the mount itself.
OWN_CALLS = {
    "fs/loop.c": "close fcntl read",
    "fs/wire.c": "read writev",
    "fs/notices.c": "writev",
    "fs/flights.c": "write",
    "fs/mappings.c": "sync_file_range syscall",
}


def sources(pattern):
    paths = [path for top in ("src", "policies", "model") for path in (SOURCE / top).rglob(pattern)]
    assert len(paths) > 50
    return {str(path.relative_to(SOURCE)).removeprefix("src/"): path for path in paths}


def includes(path):
    return re.findall(r'#include "(.*)"', path.read_text())


def symbols():
    """What each source file defines, and what it takes from elsewhere, as it was built."""
    found = {}
    for name, path in sources("*.c").items():
        directory = BUILD / path.parent.relative_to(SOURCE)
        for built in (directory / f"{path.stem}.o", directory / f"mlcachectl-{path.stem}.o"):
            if built.exists():
                rows = [line.split()[:2] for line in run("nm", "-gP", built).splitlines()]
                found[name] = [{s for s, kind in rows if (kind == "U") == x} for x in (False, True)]
    assert len(found) > 50
    return found


class Layers(Test):
    def assertNoCircle(self, graph):
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as error:
            self.fail(" <- ".join(error.args[1]))

    def test_includes_point_one_way(self):
        for name, path in sources("*.[ch]").items():
            layer = name.split("/")[0]
            allowed = [layer, "util", "config.h", *MAY_INCLUDE[layer].split()]
            for used in includes(path):
                self.assertTrue(used in allowed or used.split("/")[0] in allowed, (name, used))
            for used in re.findall(r"#include <(?:linux/)?([a-z0-9]+)", path.read_text()):
                self.assertEqual(LIBRARIES.get(used, layer), layer, (name, used))
        self.assertNoCircle({k: re.findall(r"(?<!\S)\w+", v) for k, v in MAY_INCLUDE.items()})

    def test_no_header_hides_what_configure_found(self):
        self.assertEqual([name for name in sources("*.h") if name.endswith("/config.h")], [])

    def test_no_headers_include_each_other(self):
        self.assertNoCircle({name: includes(path) for name, path in sources("*.h").items()})

    @needs("nm")
    def test_no_files_call_each_other_in_a_circle(self):
        found = symbols()
        homes = {symbol: name for name, (defined, _) in found.items() for symbol in defined}
        self.assertNoCircle(
            {name: {homes[s] for s in used if s in homes} for name, (_, used) in found.items()}
        )

    @needs("nm")
    def test_only_src_backing_calls_the_backing(self):
        calls = {
            name: {match[2] for match in map(FILE_CALLS.fullmatch, used) if match}
            for name, (_, used) in symbols().items()
        }
        self.assertIn("statx", calls["backing/attributes.c"])
        for name, made in calls.items():
            if name.split("/")[0] in ("ahead", "cache", "tree", "fs"):
                self.assertLessEqual(made, set(OWN_CALLS.get(name, "").split()), name)
