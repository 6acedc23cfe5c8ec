"""
Random system calls by several users, on the mount and on a bare directory of the same filesystem.
Each must have the same result and leave the same attributes.
"""

import contextlib
import ctypes
import errno
import os
import random
import stat
import struct
import time
from collections import Counter
from types import SimpleNamespace

from harness import attempt, run

LIBC = ctypes.CDLL(None, use_errno=True)
USERS = [(0, 0, []), (1001, 1001, [2000]), (1001, 2000, []), (1002, 1002, []), (1002, 1002, [1001])]
KINDS = [stat.S_IFREG, stat.S_IFREG, stat.S_IFIFO, stat.S_IFSOCK, stat.S_IFCHR]
OPEN_FLAGS = {
    os.O_CREAT: 0.5,
    os.O_EXCL: 0.1,
    os.O_TRUNC: 0.2,
    os.O_APPEND: 0.2,
    os.O_NOFOLLOW: 0.1,
    os.O_NOATIME: 0.1,
}
UTIME_NOW, UTIME_OMIT = (1 << 30) - 1, (1 << 30) - 2
SLOTS = 4


def libc(name, *arguments):
    if getattr(LIBC, name)(*arguments):
        raise OSError(ctypes.get_errno(), name)


def visible(names):
    """FUSE hides a file that is removed while open under a name with a serial number."""
    return sorted(name for name in names if ".fuse_hidden" not in name)


def reopen(tree, step):
    fd = os.open(step.path, step.flags, step.mode)
    fd, tree.fds[step.slot] = tree.fds[step.slot], fd
    os.close(fd)


def set_times(directory, path, flags, step):
    times = (ctypes.c_long * 4)(*step.times)
    if path:
        libc("utimensat", directory, path.encode(), times, flags)
    else:
        libc("futimens", directory, times)


def allocate(fd, step):
    libc("fallocate", fd, step.variant, ctypes.c_long(step.size), ctypes.c_long(5000))


HERE, NO_FOLLOW = -100, 0x100
CALLS = {
    "mkdir": lambda t, s: os.mkdir(s.path, s.mode),
    "mkdirat": lambda t, s: os.mkdir(s.other, s.mode, dir_fd=t.fds[s.slot]),
    "rmdir": lambda t, s: os.rmdir(s.path),
    "mknod": lambda t, s: os.mknod(s.path, s.kind | s.mode, os.makedev(1, 3)),
    "symlink": lambda t, s: os.symlink(s.other, s.path),
    "readlink": lambda t, s: os.readlink(s.path),
    "link": lambda t, s: os.link(s.path, s.other, follow_symlinks=False),
    "unlink": lambda t, s: os.unlink(s.path),
    "rename": lambda t, s: os.rename(s.path, s.other),
    "renameat2": lambda t, s: libc(
        "renameat2", HERE, s.path.encode(), HERE, s.other.encode(), 1 + s.variant
    ),
    "chmod": lambda t, s: os.chmod(s.path, s.mode),
    "fchmod": lambda t, s: os.fchmod(t.fds[s.slot], s.mode),
    "chown": lambda t, s: os.chown(s.path, *s.owner, follow_symlinks=s.variant),
    "fchown": lambda t, s: os.fchown(t.fds[s.slot], *s.owner),
    "truncate": lambda t, s: os.truncate(s.path, s.size),
    "ftruncate": lambda t, s: os.ftruncate(t.fds[s.slot], s.size),
    "utimensat": lambda t, s: set_times(HERE, s.path, s.variant * NO_FOLLOW, s),
    "futimens": lambda t, s: set_times(t.fds[s.slot], None, 0, s),
    "access": lambda t, s: os.access(s.path, s.mode & 7, effective_ids=True),
    "listdir": lambda t, s: visible(os.listdir(s.path)),
    "fdlistdir": lambda t, s: visible(os.listdir(t.fds[s.slot])),
    "open": reopen,
    "reopen": lambda t, s: os.close(os.open(f"/proc/self/fd/{t.fds[s.slot]}", s.flags)),
    "write": lambda t, s: os.pwrite(t.fds[s.slot], s.path.encode() * 500, s.size),
    "read": lambda t, s: os.pread(t.fds[s.slot], 20000, 0),
    "fallocate": lambda t, s: allocate(t.fds[s.slot], s),
    "setxattr": lambda t, s: os.setxattr(s.path, s.attribute, s.other.encode(), s.variant),
    "fsetxattr": lambda t, s: os.setxattr(t.fds[s.slot], s.attribute, b""),
    "getxattr": lambda t, s: os.getxattr(s.path, s.attribute),
    "listxattr": lambda t, s: sorted(os.listxattr(s.path)),
    "removexattr": lambda t, s: os.removexattr(s.path, s.attribute),
    "setacl": lambda t, s: os.setxattr(s.path, s.acl_name, s.acl),
    "getacl": lambda t, s: os.getxattr(s.path, s.acl_name),
    "removeacl": lambda t, s: os.removexattr(s.path, s.acl_name),
}
MIX = [*CALLS, *3 * ["open"], *2 * ["write", "mkdir", "rmdir", "rename"], "chmod", "setxattr"]


def choose(chance, top, users):
    present, directories = ["a"], [""]
    for directory, *names in os.walk(top):
        directories.append(f"{directory}/"[len(str(top)) + 1 :])
        present += [directories[-1] + name for name in visible(sum(names, []))]

    def path(likely_new):
        chosen = chance.choice(sorted(present))
        if chance.random() < (0.8 if likely_new else 0.1):
            chosen = chance.choice(sorted(directories)) + chance.choice("abcdef")
        return chosen + chance.choices(("", "/", "/a", "n" * 254, "n" * 255), (99, 3, 3, 1, 1))[0]

    def moment():
        return chance.randrange(1 << 31), chance.choice((UTIME_NOW, UTIME_OMIT, 123456789))

    def rights():
        return chance.choice((7, 7, 7, 7, 6, 5, chance.randrange(8)))

    entries = [(1, -1), (2, 1002), (4, -1), (8, 2000), (16, -1), (32, -1)]
    call = chance.choice(MIX)
    return SimpleNamespace(
        call=call,
        user=chance.choice(users + users[:1]),
        umask=chance.choice((0, 0, 0o22, 0o77)),
        path=path(call in ("mkdir", "mknod", "symlink") or call == "open" and chance.randrange(2)),
        other=path(chance.randrange(2)),
        slot=chance.randrange(SLOTS),
        mode=chance.choice((0, chance.randrange(8))) << 9
        | rights() << 6
        | rights() << 3
        | rights(),
        kind=chance.choice(KINDS),
        owner=(chance.choice((-1, -1, 0, 1001, 1002)), chance.choice((-1, 1001, 1002, 2000))),
        flags=chance.choice((os.O_RDONLY, os.O_WRONLY, os.O_RDWR))
        | sum(flag for flag, share in OPEN_FLAGS.items() if chance.random() < share)
        | os.O_NONBLOCK,
        size=chance.choice((0, 0, 1, 4096, 9000)),
        times=moment() + moment(),
        attribute=chance.choice(("user.a", "user.a", "trusted.a")),
        acl_name=f"system.posix_acl_{chance.choice(('access', 'default'))}",
        acl=struct.pack("<I", 2)
        + b"".join(struct.pack("<HHi", tag, rights(), who) for tag, who in entries),
        variant=chance.randrange(2),
        timed=chance.random() < 0.1,
    )


@contextlib.contextmanager
def acting_as(user, umask):
    groups, umask = os.getgroups(), os.umask(umask)
    os.setgroups(user[2])
    os.setegid(user[1])
    os.seteuid(user[0])
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)
        os.setgroups(groups)
        os.umask(umask)


def outcome(function, *arguments):
    try:
        return function(*arguments)
    except OSError as error:
        return f"-{errno.errorcode[error.errno]}"


def essence(st):
    size = 0 if stat.S_ISDIR(st.st_mode) else st.st_size
    return stat.filemode(st.st_mode), st.st_uid, st.st_gid, st.st_nlink, size, st.st_rdev


class Tree:
    def __init__(self, top):
        self.top = top
        top.mkdir()
        top.chmod(0o777)
        self.fds = [os.open(top / "a", os.O_RDWR | os.O_CREAT, 0o666) for _ in range(SLOTS)]

    def close(self):
        return [outcome(os.close, fd) for fd in self.fds]

    def look(self, step):
        """Only at what the step names, lest looking refresh what the kernel holds of the rest."""
        os.chdir(self.top)
        paths = [step.path, step.other]
        paths += [os.path.dirname(path) or "." for path in paths]
        return [outcome(os.lstat, path) for path in paths] + [
            outcome(os.fstat, fd) for fd in self.fds
        ]

    def perform(self, step):
        os.chdir(self.top)
        with acting_as(step.user, step.umask):
            return outcome(CALLS[step.call], self, step)


def times_changed(before, after):
    return [
        (old.st_mtime_ns != new.st_mtime_ns, old.st_ctime_ns != new.st_ctime_ns)
        for old, new in zip(before, after)
        if str not in (type(old), type(new)) and old.st_ino == new.st_ino and new.st_nlink
    ]


class Wanderer:
    """For a MountTest that has a `bare` directory on the same filesystem as its backing."""

    def settle_differences(self, step, results):
        """Makes equal those results that the manual allows to differ."""
        # While a file is open for writing, a stranger's chown(-1, -1) is ignored, not refused.
        if "chown" in step.call and (step.owner, results) == ((-1, -1), [None, "-EPERM"]):
            results[1] = None

    def is_comparable(self, step, bare):
        return True

    def attributes(self, found):
        return [st if isinstance(st, str) else essence(st) for st in found]

    def listing(self, top, mode="%M %n", *summed):
        lines = run("find", ".", "-printf", rf"%p {mode} %U %G %l\n", cwd=top)
        sums = attempt("find", ".", "-type", "f", *summed, "-exec", "cksum", "{}", "+", cwd=top)
        return visible((lines + sums.stdout + sums.stderr).splitlines())

    def compare(self, trees, step, label):
        before = [tree.look(step) for tree in trees] if step.timed else None
        if step.timed:
            time.sleep(0.011)  # a tick of the slowest kernel clock
        results = [tree.perform(step) for tree in trees]
        after = [tree.look(step) for tree in trees]
        self.settle_differences(step, results)
        self.assertEqual(*results, label)
        self.assertEqual(*map(self.attributes, after), label)
        if step.timed:
            here, there = map(times_changed, before, after)
            if not self.writes_through:
                # Writeback moves the ctime once more.
                here = [(ours[0], ours[1] and bare[1]) for ours, bare in zip(here, there)]
            self.assertEqual(here, there, label)
        return not str(results[0]).startswith("-")

    def wander(self, options, seeds, users=USERS):
        """Returns the calls that ever succeeded."""
        self.addCleanup(os.chdir, os.getcwd())
        self.mount(f"allow_other,suid,dev,dirty_expire=1000,{options}")
        self.writes_through, successes = "through" in options, Counter()
        for seed in seeds:
            chance = random.Random(seed)
            trees = [Tree(side / str(seed)) for side in (self.mnt, self.bare)]
            try:
                for number in range(300):
                    step = choose(chance, trees[1].top, users)
                    if self.is_comparable(step, trees[1]):
                        successes[step.call] += self.compare(trees, step, (seed, number, step))
                self.assertEqual(*(self.listing(tree.top) for tree in trees), seed)
            finally:
                os.chdir("/")
                closes = [tree.close() for tree in trees]
            self.assertEqual(*closes, seed)
            run("mlcachectl", "sync", self.mnt)
            self.assertEqual(*map(self.listing, (self.backing / str(seed), trees[1].top)), seed)
        return +successes
