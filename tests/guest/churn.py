#!/usr/bin/env python3
"""A seeded, mixed load that ages a file system, so that it has to collect garbage.

It creates, appends to, overwrites, truncates, renames and deletes files in FOLDER, and prints what
they must then hold, for `md5sum --check`. The sums come from a model in memory, not from the files.
"""

import argparse
import hashlib
import os
import random
from pathlib import Path

KIB = 1024
MIB = KIB * KIB


class Churn:
    def __init__(self, folder: Path, seed: int) -> None:
        self.folder = folder
        self.random = random.Random(seed)
        self.noise = self.random.randbytes(2 * MIB)
        self.files = {path: bytearray(path.read_bytes()) for path in sorted(folder.iterdir())}
        self.written = 0

    def new_path(self) -> Path:
        return self.folder / self.random.randbytes(8).hex()

    def old_path(self) -> Path:
        return self.random.choice(list(self.files))

    def write(self, path: Path, offset: int) -> None:
        size = self.random.randint(1, self.random.choice((4 * KIB, 128 * KIB, MIB, MIB)))
        start = self.random.randrange(MIB)
        data = self.noise[start : start + size]
        with path.open("r+b") as file:
            file.seek(offset)
            file.write(data)
            file.flush()
            # Or else much would be deleted before it left the page cache.
            if self.random.random() < 0.25:
                os.fsync(file.fileno())
        self.files[path][offset : offset + size] = data
        self.written += size

    def create(self) -> None:
        path = self.new_path()
        path.touch(exist_ok=False)
        self.files[path] = bytearray()
        self.write(path, 0)

    def append(self) -> None:
        path = self.old_path()
        self.write(path, len(self.files[path]))

    def overwrite(self) -> None:
        path = self.old_path()
        self.write(path, self.random.randint(0, len(self.files[path])))

    def truncate(self) -> None:
        path = self.old_path()
        size = self.random.randint(0, len(self.files[path]))
        os.truncate(path, size)
        del self.files[path][size:]

    def rename(self) -> None:
        path = self.old_path()
        self.files[path.rename(self.new_path())] = self.files.pop(path)

    def delete(self) -> None:
        path = self.old_path()
        path.unlink()
        del self.files[path]

    def run(self, total: int, live: int) -> None:
        steps = (self.create, self.append, self.overwrite, self.truncate, self.rename)
        next_sync = 0
        while self.written < total:
            if not self.files:
                self.create()
            self.random.choices(steps, weights=(4, 2, 3, 1, 1))[0]()
            while sum(map(len, self.files.values())) > live:
                self.delete()
            if self.written >= next_sync:
                os.sync()
                next_sync += 16 * MIB
        os.sync()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--write", type=int, required=True, metavar="MIB", help="in all")
    parser.add_argument("--keep", type=int, required=True, metavar="MIB", help="at any one time")
    given = parser.parse_args()

    churn = Churn(given.folder, given.seed)
    churn.run(given.write * MIB, given.keep * MIB)
    for path, content in churn.files.items():
        print(f"{hashlib.md5(content).hexdigest()}  {path.name}")


if __name__ == "__main__":
    main()
