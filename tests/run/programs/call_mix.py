"""Makes a seeded mix of valid and invalid calls on a namespace, and prints what each gave.

  call_mix.py BLOCK-DEVICE CHARACTER-DEVICE SEED COUNT

Linux and furrow run must print the same. It keeps clear of the differences in docs/run.md.
"""

import fcntl
import os
import random
import struct
import sys
import zlib

import linux
from linux import Memory, call, ioctl, packed, text_of

BLOCK = 4096
UNMAPPED = 4096


class Mix:
    def __init__(self, block, generic, seed):
        self.block, self.generic = block, generic
        self.dice = random.Random(seed)
        self.files = {
            "direct": os.open(block, os.O_RDWR | os.O_DIRECT),
            "dsync": os.open(block, os.O_WRONLY | os.O_DIRECT | os.O_DSYNC),
            "reader": os.open(block, os.O_RDONLY | os.O_DIRECT),
            "generic": os.open(generic, os.O_RDWR),
        }
        self.fd = self.files["direct"]
        self.buffered = os.open(block, os.O_RDWR)
        self.size = os.lseek(self.buffered, 0, os.SEEK_END)
        self.nsid = ioctl(self.fd, "NVME_ID")
        number = Memory(8)
        ioctl(self.fd, "BLKGETZONESZ", number)
        self.zoned = number.unpack("<I")[0] != 0
        self.zone = number.unpack("<I")[0] * 512 or self.size // 8
        self.zones = self.size // self.zone
        self.data = Memory(3 << 20)
        self.aio = linux.Aio()
        self.ring = linux.Ring(flags=linux.SQE128 | linux.CQE32)

    def pick(self, usual, *rare):
        return usual if self.dice.random() < 0.8 else self.dice.choice(rare)

    def file(self):
        name = self.pick("direct", *self.files)
        return name, self.files[name]

    def report(self, sector, count):
        page = Memory(struct.pack("<QI4x", sector, count) + bytes(64 * count))
        result = ioctl(self.fd, "BLKREPORTZONE", page)
        given, flags = page.unpack("<II", 8) if result == 0 else (0, 0)
        return result, flags, [page.unpack("<QQQBB6xQ", 16 + 64 * index) for index in range(given)]

    def pointer(self):
        """Of a zone that the block layer writes: passthrough has zone 0, since Linux's own idea of
        a pointer does not follow it. The report also clears what a failed write left."""
        start = self.dice.randrange(1, self.zones) * self.zone
        if not self.zoned:
            return start + self.dice.randrange(16) * BLOCK
        _, _, [(_, _, pointer, _, condition, _)] = self.report(start // 512, 1)
        return start if condition == 14 else pointer * 512

    def extent(self, writes):
        offset = self.pointer() - (0 if writes else self.dice.randrange(4) * BLOCK)
        offset = self.pick(offset, offset + BLOCK, offset + 512, self.size, self.size + BLOCK, -2)
        size = self.pick(self.dice.randrange(1, 5) * BLOCK, 0, 100, 512, 16 * BLOCK)
        if not writes:
            offset = self.pick(offset, self.size - BLOCK, offset)
            size = self.pick(size, 2 << 20, size)
        elif self.zoned and size > self.zone - offset % self.zone > BLOCK:
            size = BLOCK
        self.data[: max(size, 1)] = self.dice.randbytes(max(size, 1)) if writes else bytes(max(size, 1))
        return offset, size

    def outcome(self, result):
        return text_of(result) + (f" {zlib.crc32(self.data[:result]):08x}" if result > 0 else "")

    def positioned(self):
        writes = self.dice.random() < 0.6
        (name, fd), (offset, size) = self.file(), self.extent(writes)
        skew = self.pick(0, 0, 1, UNMAPPED - self.data.address)
        result = call("pwrite" if writes else "pread", fd, self.data.address + skew, size, offset)
        return name, writes, offset, size, min(abs(skew), 2), self.outcome(result)

    def vectored(self):
        writes = self.dice.random() < 0.6
        (name, fd), (offset, size) = self.file(), self.extent(writes)
        first = min(size, self.pick(BLOCK, 0, 100))
        vector = packed("<4Q", self.data.address, first, self.data.address + first, size - first)
        count, flags = self.pick(2, 0, 1025), self.pick(0, os.RWF_DSYNC, 1 << 20)
        result = call("pwritev2" if writes else "preadv2", fd, vector, count, offset, 0, flags)
        return name, writes, offset, size, first, count, flags, self.outcome(result)

    def sequential(self):
        writes = self.dice.random() < 0.5
        (name, fd), (offset, size) = self.file(), self.extent(writes)
        moved = call("lseek", fd, offset, os.SEEK_SET)
        if moved < 0:
            return name, offset, text_of(moved)
        result = call("write" if writes else "read", fd, self.data, size)
        return name, writes, offset, size, self.outcome(result), call("lseek", fd, 0, os.SEEK_CUR)

    def seek(self):
        name, fd = self.file()
        call("lseek", fd, BLOCK, os.SEEK_SET)
        offset, whence = self.dice.choice([0, 7, -7, -2 * BLOCK, self.size]), self.dice.randrange(6)
        return name, offset, whence, text_of(call("lseek", fd, offset, whence))

    def through_cache(self):
        offset, size = self.pointer() + self.pick(0, 10), self.dice.choice([1, 100, BLOCK - 10])
        if self.dice.random() < 0.5:
            offset = max(offset - BLOCK, self.zone)
            return offset, size, self.outcome(call("pread", self.buffered, self.data, size + 100, offset))
        self.data[:size] = self.dice.randbytes(size)
        result = call("pwrite", self.buffered, self.data, size, offset)
        synced = call("fsync", self.buffered)
        for fd in self.files.values():
            call("fsync", fd)  # Each open hears once of a failure.
        ioctl(self.fd, "BLKFLSBUF")  # Linux would go on showing what it could not write.
        return offset, size, text_of(result), text_of(synced)

    def manage_zones(self):
        name, fd = self.file()
        action = self.dice.choice(["BLKRESETZONE"] * 2 + ["BLKOPENZONE", "BLKCLOSEZONE", "BLKFINISHZONE"])
        start = self.dice.randrange(1, self.zones) * self.zone // 512
        sector = self.pick(start, start + 8, self.size // 512, 2**64 - self.zone // 512)
        sectors = self.pick(self.zone // 512, 0, 8, self.size // 512)
        argument = self.pick(packed("<QQ", sector, sectors), 0, UNMAPPED)
        return name, action, sector, sectors, isinstance(argument, int), text_of(ioctl(fd, action, argument))

    def report_zones(self):
        sector = self.pick(self.dice.randrange(self.size // 512), self.size // 512, 2**63)
        count = self.pick(self.dice.randrange(1, 4), 0, 100)
        return sector, count, self.report(sector, count)

    def query(self):
        (name, fd), value = self.file(), Memory(8)
        request = self.dice.choice(
            "BLKROGET BLKGETSIZE BLKSSZGET BLKGETSIZE64 BLKIOMIN BLKALIGNOFF BLKPBSZGET BLKROTATIONAL "
            "BLKGETZONESZ BLKGETNRZONES BLKFLSBUF NVME_ID".split()
        )
        return name, request, text_of(ioctl(fd, request, self.pick(value, UNMAPPED))), value.unpack("<Q")

    def clear(self):
        (name, fd), (offset, size) = self.file(), self.extent(True)
        if self.dice.random() < 0.5:
            mode = self.dice.choice([0, 1, 2, 3, 16, 17, 8])
            return name, mode, offset, size, text_of(call("fallocate", fd, mode, offset, size))
        request = self.dice.choice(["BLKDISCARD", "BLKZEROOUT", "BLKSECDISCARD"])
        return name, request, offset, size, text_of(ioctl(fd, request, packed("<qQ", offset, size)))

    def pass_through(self):
        blocks, lba = self.dice.randrange(1, 4), self.pick(0, 1, self.size // BLOCK)
        self.data[: blocks * BLOCK] = self.dice.randbytes(blocks * BLOCK)
        opcode = self.pick(self.dice.choice([0x02, 0x7D]), 0x01, 0x00, 0x79, 0x55)
        size = 0 if opcode in (0x00, 0x79) else blocks * BLOCK
        nsid, action = self.pick(self.nsid, self.nsid, 9), 4 if opcode == 0x79 else 0
        command = linux.nvme_command(opcode, nsid, self.data.address, size, lba, blocks - 1, action)
        name = self.dice.choice(["direct", "generic"])
        if self.dice.random() < 0.5:
            form = Memory(command)
            status, result = ioctl(self.files[name], "NVME_IO64", form), form.unpack("<Q", 72)[0]
        else:
            self.ring.add(linux.URING_CMD, self.files["generic"], offset=linux.URING_CMD_IO, command=command[:72])
            self.ring.enter(1, 1)
            [(_, status, result)] = self.ring.take()
        return name, opcode, nsid, lba, blocks, text_of(status), result if status == 0 else "", self.outcome(size)

    def libaio(self):
        opcode = self.pick(self.dice.randrange(2), 2, 3, 77)
        (name, fd), (offset, size) = self.file(), self.extent(opcode == 1)
        syncs = opcode in (2, 3) and self.dice.random() < 0.7
        request = linux.iocb(opcode, fd, *(() if syncs else (self.data.address, size, offset)))
        taken = self.aio.submit(request)
        return name, opcode, offset, size, text_of(taken), taken > 0 and self.outcome(self.aio.results(1)[0])

    def io_uring(self):
        opcode = self.pick(self.dice.choice([linux.READ, linux.WRITE]), linux.FSYNC, linux.NOP, 200)
        (name, fd), (offset, size) = self.file(), self.extent(opcode == linux.WRITE)
        link = self.dice.choice([linux.LINK, linux.HARDLINK])
        where = (self.data.address, size, offset) if opcode in (linux.READ, linux.WRITE) else ()
        self.ring.add(opcode, self.pick(fd, fd, 700), *where, data=1, flags=link)
        self.ring.add(linux.FSYNC, self.fd, data=2)
        taken = self.ring.enter(2, 2)
        return name, opcode, offset, size, link, taken, [self.outcome(each[1]) for each in sorted(self.ring.take())]

    def reopen(self):
        path = self.dice.choice(["block", "generic"])
        extras = [os.O_EXCL, os.O_DIRECT, os.O_CREAT, os.O_TRUNC, os.O_DIRECTORY, os.O_SYNC, os.O_APPEND]
        flags = self.dice.randrange(3) | self.dice.choice(extras) | self.dice.choice([0, os.O_EXCL])
        name = Memory(os.path.realpath(getattr(self, path)).encode() + b"\0")
        opened = [call("openat", linux.AT_FDCWD, name, flags, 0o600) for _ in range(2)]
        seen = [text_of(fd) if fd < 0 else (call("fcntl", fd, fcntl.F_GETFL), os.fstat(fd).st_mode >> 12, os.fstat(fd).st_size) for fd in opened]
        locks = [text_of(call("flock", fd, fcntl.LOCK_EX | fcntl.LOCK_NB)) for fd in opened]
        for fd in opened:
            call("close", fd)
        return path, flags, seen, locks

    def other(self):
        name, fd = self.file()
        function = self.dice.choice(["fsync", "fdatasync", "ftruncate", "sync_file_range"])
        return name, function, text_of(call(function, fd))


def main(block, generic, seed, count):
    mix = Mix(block, generic, int(seed))
    steps = [mix.positioned, mix.vectored, mix.libaio, mix.io_uring, mix.manage_zones] * 2 + [
        mix.sequential, mix.seek, mix.through_cache, mix.report_zones, mix.query, mix.clear,
        mix.pass_through, mix.reopen, mix.other,
    ]
    for index in range(int(count)):
        step = mix.dice.choice(steps)
        print(index, step.__name__, *step())
    print("in the end:", mix.outcome(call("pread", mix.fd, mix.data, 2 << 20, 0)), mix.report(0, 100))


if __name__ == "__main__":
    main(*sys.argv[1:])
