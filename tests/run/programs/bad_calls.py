"""Fuzzes the supervisor: processes make calls with wild arguments, and are killed as they do.

  bad_calls.py SEED ROUNDS

It prints the errors that came, and "served" if the drive still works afterwards.
"""

import os
import random
import signal
import struct
import sys
import threading
import time

import linux
from linux import Memory, call

BLOCK, GENERIC = os.environ["FURROW_BLOCK"], os.environ["FURROW_CHAR"]
ON_DESCRIPTOR = """read write pread pwrite readv writev preadv pwritev preadv2 pwritev2 lseek fstat fsync
    ftruncate fallocate sync_file_range getdents64 sendfile""".split()
ON_PATH = "openat openat2 fstatat statx readlinkat faccessat".split()
PATHS = [
    BLOCK, BLOCK + "/", BLOCK + "/..", "/dev/../dev/./ng99n1", "/sys/block/nvme99n1/" + "device/nvme99n1/" * 50,
    "/sys/class/nvme/nvme99/../../" * 100, "/proc/self/fd/1023", "/sys/block/nvme99n1/queue/zoned", "",
    "/dev/nvme99n" + "9" * 5000, "/sys/dev/block",
]


class Fuzzer:
    def __init__(self, seed, report):
        self.dice, self.report, self.seen = random.Random(seed), report, set()
        self.memory = Memory(1 << 20)
        self.paths = [Memory(path.encode() + b"\0") for path in PATHS]
        self.files = [os.open(BLOCK, os.O_RDWR | extra) for extra in (0, os.O_DIRECT, os.O_PATH)]
        self.files += [os.open(GENERIC, os.O_RDWR), os.open("/dev/nvme99", os.O_RDWR)]
        self.aio, self.ring = linux.Aio(), linux.Ring(flags=linux.SQE128 | linux.CQE32)

    def word(self):
        dice = self.dice
        return dice.choice([
            0, 0, 1, dice.randrange(64), 4096 * dice.randrange(300), 2**31 - 1, 2**32 - 1, 2**63 - 1, 2**63,
            2**64 - 1, 2**40, self.memory.address, self.memory.address + (1 << 19),
        ])

    def words(self, count):
        return [self.word() for _ in range(count)]

    def block_of_words(self, count):
        """In the upper half, which the calls may also fill with what they read."""
        struct.pack_into(f"<{count}Q", self.memory, 1 << 19, *self.words(count))
        return self.memory.address + (1 << 19)

    def command(self):
        opcode = self.dice.choice([0, 1, 2, 6, 8, 9, 0x79, 0x7A, 0x7D, self.dice.randrange(0x80)])
        short = [word % 2**32 for word in self.words(3)]
        return linux.nvme_command(opcode, self.dice.choice([1, 1, 0, 2**32 - 1]), self.word(), short[0], self.word(), *short[1:])

    def one_call(self):
        dice, fd = self.dice, self.dice.choice(self.files)
        self.block_of_words(32)
        match dice.randrange(9):
            case 0 | 1:
                return call(dice.choice(ON_DESCRIPTOR), fd, *self.words(5))
            case 2:
                path = dice.choice([*self.paths, self.word()])
                return call(dice.choice(ON_PATH), dice.choice([fd, linux.AT_FDCWD]), path, *self.words(3))
            case 3:
                return linux.ioctl(fd, dice.choice(list(linux.IOCTLS)), dice.choice([self.word(), Memory(self.command())]))
            case 4:
                return self.aio.submit(linux.iocb(dice.randrange(10), fd, self.word(), self.word(), self.word() % 2**63))
            case 5:
                name = dice.choice([self.aio.name, self.word()])
                if dice.random() < 0.5:
                    return call("io_submit", name, *self.words(2))
                return call("io_getevents", name, *self.words(3), Memory(16))
            case 6:
                opcode = dice.choice([0, 1, 2, 3, 4, 5, 11, 17, 22, 23, 46, 46, dice.randrange(256)])
                offset = linux.URING_CMD_IO if opcode == 46 else self.word() - 2**63
                self.ring.add(opcode, fd, self.word(), self.word() % 2**32, offset, 0, dice.choice([0, 0, 1, 4, 8, 255]), self.command())
                return call("io_uring_enter", self.ring.fd, self.word(), 0, dice.randrange(4))
            case 7:
                queue = dice.choice([self.ring.submissions, self.ring.completions])
                struct.pack_into("<I", queue, dice.randrange(len(queue) // 4) * 4, self.word() % 2**32)
                return call("io_uring_register", self.ring.fd, dice.randrange(12), *self.words(2))
        return call("io_uring_setup", self.word(), self.word())

    def run(self, count):
        for _ in range(count):
            result = self.one_call()
            if result < 0 and result not in self.seen:
                self.seen.add(result)
                os.write(self.report, f"{linux.text_of(result)}\n".encode())


def main(seed, rounds):
    dice = random.Random(seed)
    for _ in range(rounds):
        own_seed = dice.random()
        ready, tell = os.pipe()
        child = os.fork()
        if child == 0:
            Fuzzer(own_seed, 1).run(1000)
            for index in range(3):
                threading.Thread(target=Fuzzer(own_seed + index + 1, 1).run, args=[10**9]).start()
            os.write(tell, b"x")
            time.sleep(1000)
        os.close(tell)
        assert os.read(ready, 1), "a fuzzing process died by itself"
        time.sleep(dice.random() / 50)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        os.close(ready)

    disk = os.open(BLOCK, os.O_RDWR | os.O_EXCL | os.O_DIRECT)
    assert linux.ioctl(disk, "BLKRESETZONE", linux.packed("<QQ", 0, os.lseek(disk, 0, os.SEEK_END) // 512)) == 0
    assert call("pwrite", disk, Memory(4096), 4096, 0) == 4096
    print("served")


main(*map(int, sys.argv[1:]))
