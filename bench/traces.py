"""The public traces as lists of requests, and those as fio's iologs."""

import re
from collections.abc import Iterable
from pathlib import Path

from .system import run

# Whether it is a write, its offset, and its bytes.
Request = tuple[bool, int, int]


def requests(path: Path) -> list[Request]:
    """Reads the ARC, blkreplay and CloudPhysics traces, which are the large ones in text."""
    text = run("zstd", "-dcf", path)
    if ".lis" in path.name:
        unit = 4096 if "OLTP" in path.name else 512
        return [
            (False, unit * int(at), unit * int(n))
            for at, n in re.findall(r"^(\d+) (\d+)", text, re.M)
        ]
    if ".load" in path.name:
        return [
            (op == "W", 512 * int(at), 512 * int(n))
            for at, n, op in re.findall(r"; *(\d+) *; *(\d+) *; *([RW])", text)
        ]
    return [
        (op == "2a", 512 * int(at), int(size))
        for op, size, at in re.findall(r",(2[8a]),(\d+),(\d+)", text)
    ]


def write_iolog(path: Path, target: str, chosen: Iterable[Request]) -> None:
    lines = (
        f"{target} {'write' if write else 'read'} {offset} {size}\n"
        for write, offset, size in chosen
        if size
    )
    path.write_text(
        f"fio version 2 iolog\n{target} add\n{target} open\n{''.join(lines)}{target} close\n"
    )
