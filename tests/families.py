"""Seeded synthetic workloads, as (is a write, first block, blocks), for a cache of `frames`."""

import itertools


def skewed(chance, count, power=3):
    return int(count * chance.random() ** power)


def log(chance, frames):
    """Appends that rewrite their last block, a reader not far behind, and a few hot pages."""
    end = frames
    while True:
        blocks = chance.choice((1, 2, 2, 8))
        yield True, end, blocks
        end += blocks - (chance.random() < 0.6)
        if chance.random() < 0.3:
            yield False, max(end - frames // 2, frames), 4
        if chance.random() < 0.2:
            yield True, skewed(chance, frames // 4), 1


def journal(chance, frames):
    """A ring of most of the cache, and checkpoints that write each page where it belongs."""
    for turn in itertools.count():
        yield True, 4 * turn % (frames * 3 // 5), 4
        if turn % 64 == 0:
            for page in sorted(skewed(chance, 20 * frames, 4) for _ in range(48)):
                yield True, frames + page, 1


def rewrites(chance, frames):
    """Files that are written whole, and again after a long time."""
    files = [(64 * number, chance.choice((4, 16, 48))) for number in range(frames // 4)]
    recent = []
    while True:
        again = recent and chance.random() < 0.4
        recent.append(chance.choice(recent[-frames // 30 :] if again else files))
        first, blocks = recent[-1]
        for at in range(0, blocks, 16):
            yield True, first + at, min(blocks - at, 16)


def loops(chance, frames):
    """A few passes each, over lengths on both sides of the cache's."""
    for first in itertools.count(0, 4 * frames):
        length, writes = int(frames * chance.uniform(0.3, 2)), chance.random() < 0.5
        for _ in range(chance.randrange(2, 7)):
            yield from ((writes, first + at, 4) for at in range(0, length, 4))


def shifting(chance, frames):
    """A hot set that nearly fits, and moves."""
    for first in itertools.count(0, frames // 2):
        for _ in range(chance.randrange(frames, 6 * frames)):
            yield chance.random() < 0.3, first + chance.randrange(frames * 9 // 10), 1


def second_use(chance, frames):
    """Each block is used just twice, and the wait changes from short to nearly a cache's worth."""
    at = 0
    for wait in itertools.cycle((frames // 40, frames * 9 // 20, frames // 10)):
        for at in range(at + frames, at + chance.randrange(3, 9) * frames):
            yield True, at, 1
            yield False, at - wait, 1


FAMILIES = (log, journal, rewrites, loops, shifting, second_use)


def write_trace(path, requests, accesses):
    with open(path, "w") as file:
        file.write("op,offset,size\n")
        for write, first, blocks in requests:
            file.write(f"{'W' if write else 'R'},{4096 * first},{4096 * blocks}\n")
            if (accesses := accesses - blocks) <= 0:
                return path
