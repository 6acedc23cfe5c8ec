"""
The exerciser and the conformance test on every kind of backing, with another directory of the
bare backing as the oracle. SOAK_OPERATIONS makes the runs long.
"""

import fcntl
import os
import stat

from backings import KINDS, UNCACHED, BackingTest, on_each
from conformance import SLOTS, USERS, Wanderer, outcome
from harness import BUILD, run

SOAK = int(os.environ.get("SOAK_OPERATIONS", 0))
OPTIONS = ("", "writeback=lazy", "writeback=lazy,metadata_ttl=forever")
if SOAK:  # all backings run at once, and a daemon that polls would take the others' time
    OPTIONS = tuple(f"{options},poll=0" for options in OPTIONS)
# FUSE backings may store ACLs that they ignore, rclone says yes to any access() and cannot
# truncate by name what it has not uploaded, and btrfs hides from an open directory what was made in
# it since.
SKIPPED = {"rclone": ["access"], "rclone_cached": ["access", "truncate"], "btrfs": ["fdlistdir"]}
POSIX = ("ext4", "xfs", "btrfs", "tmpfs", "overlay")
BY_CHANCE = ("ntfs", "rclone", "rclone_cached")
# The most that each of the others can do with open files and still agree with itself.
OPEN_MIX = {"bindfs": "unlinked", "sshfs": "unlinked", "ntfs": "unlinked", "exfat": "unlinked"}
OPEN_MIX["rclone_cached"] = "fixed"


def plain_essence(st, is_open, counts_links):
    """
    FUSE backings are loose with setuid, setgid and sticky bits, and what they say of a removed file
    depends on what the kernel has kept.
    """
    if isinstance(st, str) or (is_open and not stat.S_ISREG(st.st_mode)):
        return "-" if is_open else st
    links, size = (st.st_nlink if counts_links and not is_open else 0), (
        0 if stat.S_ISDIR(st.st_mode) else st.st_size
    )
    return stat.filemode(st.st_mode & ~0o7000), st.st_uid, st.st_gid, links, size


def name_of(fd):
    return os.readlink(f"/proc/self/fd/{fd}")


def is_directory(fd):
    """Unlike fstat(), this does not ask the backing, which may have forgotten the file."""
    return outcome(os.read, fd, 0) == "-EISDIR"


def is_safe_on_rclone(step, bare):
    """
    A name that is too long comes and goes with its upload. In 1.60, the subdirectories of one that
    is renamed may keep their old paths, and what is made in them lands there.
    """
    if "rename" in step.call and len(list(os.walk(bare.top / step.path))) > 1:
        return False
    return "n" * 255 not in step.path + step.other


def suits_a_stream(step, bare):
    """
    Without its cache, rclone reads nothing from a file whose upload is under way, whatever size it
    shows. Of two writers, one is refused or not as it races the other's close. It takes a reader
    with O_APPEND or O_TRUNC for a writer, and makes names that are too long for it to upload.
    """
    writers = [fd for fd in bare.fds if fcntl.fcntl(fd, fcntl.F_GETFL) & os.O_ACCMODE]
    uploading, slot = [name_of(fd) for fd in writers], bare.fds[step.slot]
    if step.call == "read" and slot not in writers and os.fstat(slot).st_size:
        return name_of(slot) not in uploading
    if step.call in ("write", "ftruncate") and name_of(slot) == str(bare.top / "a"):
        return False  # every slot starts as a writer of it
    if step.call in ("open", "reopen") and step.flags & (os.O_ACCMODE | os.O_APPEND | os.O_TRUNC):
        name = name_of(slot) if step.call == "reopen" else str(bare.top / step.path)
        if name in uploading or not step.flags & os.O_ACCMODE:
            return False
    return "n" * 254 not in step.path + step.other


@on_each(KINDS)
class Matrix(BackingTest, Wanderer):
    seconds = 240 + SOAK // 1000

    def exercise(self, top, models, options, *mix):
        turn, operations = len(self.mounts), 600 + SOAK // 500
        # Bare rclone takes seconds over some of its refusals.
        operations //= 5 if "rclone-" in str(top) else 1
        backing, model = top / f"run{turn}", models / f"model{turn}"
        backing.mkdir()
        model.mkdir()
        mount = self.mount(f"size=1M,dirty_expire=0.05,{options}", backing=backing)
        command = [BUILD / "tests/mount/exerciser", self.mnt, model, turn + 1, operations, 4, *mix]
        run(*command, timeout=self.seconds)
        mount.unmount()
        run("diff", "-r", "-x", ".fuse_hidden*", model, backing)
        self.assertGreater(len(os.listdir(model)), 4)

    def check_exerciser(self, kind):
        top, closed = self.make_backing(kind), "uploaded" if "rclone" in kind else "closed"
        # Bare ntfs-3g reads stale pages through a hard link, so it is no oracle for those.
        models = self.tmp if kind == "ntfs" else top
        for options in OPTIONS:
            self.exercise(top, models, options, closed)
            if kind in POSIX:
                self.exercise(top, top, options)
            elif kind in OPEN_MIX:
                self.exercise(top, top, options, OPEN_MIX[kind])
        tier = f"direct_io,metadata_ttl=forever,cache_dir={self.tmp}/cache,cache_size=4M,min_free=0"
        self.exercise(top, models, tier, closed)

    def settle_differences(self, step, results):
        super().settle_differences(step, results)
        if self.kind not in POSIX and all(str(result).startswith("-") for result in results):
            results[1] = results[0]
        # The mount can read from its cache a removed file that the backing has forgotten, and one
        # that rclone is uploading.
        refused = results[1] == "-ENOENT" or (self.kind, results[1]) == ("rclone", "-EPERM")
        if step.call in ("read", "fdlistdir") and self.kind not in POSIX and refused:
            results[1] = results[0]
        # sshfs cannot rewind an open directory, nor list one that is removed.
        if (self.kind, step.call) == ("sshfs", "fdlistdir") and results[1] in ([], "-ESTALE"):
            results[1] = results[0] if isinstance(results[0], list) else results[1]
        # btrfs lists these to anybody.
        if step.call == "listxattr" and step.user[0] and isinstance(results[1], list):
            results[1] = [name for name in results[1] if not name.startswith("trusted.")]

    def is_comparable(self, step, bare):
        # A FUSE backing sets times when it gets round to it. A truncation to the same size moves
        # the mtime, as on ext4 and unlike on tmpfs.
        step.timed &= self.kind in POSIX and step.call != "truncate"
        if step.call in SKIPPED.get(self.kind, () if self.kind in POSIX else ("setacl",)):
            return False
        if self.kind not in POSIX and step.call in ("fchmod", "fchown", "futimens", "fsetxattr"):
            # On what is removed, some backings answer by chance. For a directory, see safety.md.
            return not name_of(bare.fds[step.slot]).endswith(" (deleted)") or (
                self.kind not in BY_CHANCE and not is_directory(bare.fds[step.slot])
            )
        if (self.kind, step.call, step.size) == ("xfs", "truncate", 0):
            # It does nothing to an empty file, and so leaves setuid bits that others clear.
            st = outcome(os.stat, bare.top / step.path)
            return isinstance(st, str) or st.st_size or not st.st_mode & 0o6000
        if self.kind == "rclone" and not suits_a_stream(step, bare):
            return False
        if self.kind == "ntfs" and "rename" in step.call:
            # Between two links of a file POSIX says to do nothing, and ntfs-3g removes one.
            found = [outcome(os.lstat, bare.top / path) for path in (step.path, step.other)]
            return str in map(type, found) or found[0].st_ino != found[1].st_ino
        if self.kind.startswith("rclone") and not is_safe_on_rclone(step, bare):
            return False
        if self.kind.startswith("rclone") and step.call in (
            "rename",
            "renameat2",
            "unlink",
            "truncate",
        ):
            # It loses track of an open file that is changed by name, and may bring an old name back.
            held = [name_of(fd) + "/" for fd in bare.fds]
            named = tuple(f"{bare.top / path}/" for path in (step.path, step.other))
            return not any(path.startswith(named) for path in held)
        if self.kind == "sshfs" and (step.call, step.variant) in (("chown", 0), ("utimensat", 1)):
            # It follows a symbolic link that it was told not to.
            return not os.path.islink(bare.top / step.path)
        if self.kind == "rclone_cached" and step.call in ("open", "reopen"):
            # It refuses O_TRUNC to a reader, which POSIX leaves open.
            return step.flags & (os.O_ACCMODE | os.O_TRUNC) != os.O_TRUNC
        return True

    def attributes(self, found):
        if self.kind in POSIX:
            return super().attributes(found)
        # rclone describes an open file by its name, and so may describe another.
        if self.kind.startswith("rclone"):
            found = found[:-SLOTS] + SLOTS * ["-"]
        # On NTFS, the hidden name of a link that we have open counts as one.
        counts_links = self.kind != "ntfs"
        return [
            plain_essence(st, i >= len(found) - SLOTS, counts_links) for i, st in enumerate(found)
        ]

    def listing(self, top):
        if self.kind in POSIX:
            return super().listing(top)
        # rclone cannot open an empty file whose directory was renamed before the upload.
        return super().listing(top, "%y", *(("-size", "+0") if "rclone" in self.kind else ()))

    def check_conformance(self, kind):
        self.kind, top = kind, self.make_backing(kind)
        # The others keep other users out, or like ntfs-3g check no permissions.
        users = USERS if kind in (*POSIX, "bindfs", "exfat") else USERS[:1]
        for turn, options in enumerate(OPTIONS):
            self.backing, self.bare = top / f"run{turn}", top / f"model{turn}"
            self.backing.mkdir()
            self.bare.mkdir()
            count = 1 + SOAK // 500000
            # A call on one name of these can change another, as sshfs's lchown() does.
            options += "" if kind in POSIX else f",{UNCACHED}"
            self.wander(options, range(turn * count, (turn + 1) * count), users)
            self.mounts[-1].unmount()
