"""Linux's calls with no checks in front of them. Each gives its result, or a negative errno."""

import ctypes
import errno
import mmap
import platform
import struct

libc = ctypes.CDLL(None, use_errno=True)
libc.syscall.restype = ctypes.c_long

# On x86-64, and on arm64.
NUMBERS = {
    "read": (0, 63), "write": (1, 64), "close": (3, 57), "fstat": (5, 80), "lseek": (8, 62),
    "mmap": (9, 222), "ioctl": (16, 29), "pread": (17, 67), "pwrite": (18, 68), "readv": (19, 65),
    "writev": (20, 66), "dup": (32, 23), "sendfile": (40, 71), "fcntl": (72, 25), "flock": (73, 32),
    "fsync": (74, 82), "fdatasync": (75, 83), "ftruncate": (77, 46), "statfs": (137, 43),
    "getxattr": (191, 8), "io_setup": (206, 0), "io_destroy": (207, 1), "io_getevents": (208, 4),
    "io_submit": (209, 2), "getdents64": (217, 61), "openat": (257, 56), "fstatat": (262, 79),
    "readlinkat": (267, 78), "faccessat": (269, 48), "sync_file_range": (277, 84),
    "fallocate": (285, 47), "preadv": (295, 69), "pwritev": (296, 70), "preadv2": (327, 286),
    "pwritev2": (328, 287), "statx": (332, 291), "io_uring_setup": (425, 425),
    "io_uring_enter": (426, 426), "io_uring_register": (427, 427), "openat2": (437, 437),
}
COLUMN = 0 if platform.machine() == "x86_64" else 1
AT_FDCWD = -100

IOCTLS = {
    "BLKROGET": 0x125E, "BLKRRPART": 0x125F, "BLKGETSIZE": 0x1260, "BLKFLSBUF": 0x1261,
    "BLKSSZGET": 0x1268, "BLKGETSIZE64": 0x80081272, "BLKDISCARD": 0x1277, "BLKIOMIN": 0x1278,
    "BLKALIGNOFF": 0x127A, "BLKPBSZGET": 0x127B, "BLKSECDISCARD": 0x127D, "BLKROTATIONAL": 0x127E,
    "BLKZEROOUT": 0x127F, "BLKREPORTZONE": 0xC0101282, "BLKRESETZONE": 0x40101283,
    "BLKGETZONESZ": 0x80041284, "BLKGETNRZONES": 0x80041285, "BLKOPENZONE": 0x40101286,
    "BLKCLOSEZONE": 0x40101287, "BLKFINISHZONE": 0x40101288, "NVME_ID": 0x4E40,
    "NVME_ADMIN": 0xC0484E41, "NVME_SUBMIT_IO": 0x40304E42, "NVME_IO": 0xC0484E43,
    "NVME_ADMIN64": 0xC0504E47, "NVME_IO64": 0xC0504E48, "NVME_IO64_VEC": 0xC0504E49,
}
URING_CMD_IO = 0xC0484E80
NOP, READV, WRITEV, FSYNC, TIMEOUT, READ, WRITE, URING_CMD = 0, 1, 2, 3, 11, 22, 23, 46
DRAIN, LINK, HARDLINK = 2, 4, 8
SQE128, CQE32 = 1 << 10, 1 << 11


def call(name, *arguments):
    words = [each.address if isinstance(each, Memory) else each for each in arguments]
    words += [0] * (6 - len(words))
    result = libc.syscall(*(ctypes.c_long(word) for word in (NUMBERS[name][COLUMN], *words)))
    return -ctypes.get_errno() if result == -1 else result


def ioctl(fd, name, argument=0):
    return call("ioctl", fd, IOCTLS[name], argument)


def text_of(result):
    return errno.errorcode[-result] if result < 0 else str(result)


class Memory(mmap.mmap):
    """Whole pages, which begin with the bytes given."""

    def __new__(cls, content):
        size = content if isinstance(content, int) else len(content)
        self = super().__new__(cls, -1, max(size, 1))
        if not isinstance(content, int):
            self[:size] = content
        self.address = ctypes.addressof(ctypes.c_char.from_buffer(self))
        return self

    def unpack(self, layout, offset=0):
        return struct.unpack_from(layout, self, offset)


def packed(layout, *values):
    return Memory(struct.pack(layout, *values))


def nvme_command(opcode, nsid, address=0, size=0, lba=0, cdw12=0, cdw13=0):
    """What the ioctls and io_uring take, with room for a result of 64 bits."""
    return struct.pack("<B3xI16xQ4xIQII24x", opcode, nsid, address, size, lba, cdw12, cdw13)


def iocb(opcode, fd, address=0, size=0, offset=0, data=0, event_fd=None):
    flags, event_fd = (0, 0) if event_fd is None else (1, event_fd)
    return packed("<Q8xH2xiQQq8xII", data, opcode, fd, address, size, offset, flags, event_fd)


class Aio:
    def __init__(self, depth=32):
        name = Memory(8)
        assert call("io_setup", depth, name) == 0
        (self.name,) = name.unpack("<Q")

    def submit(self, *requests):
        addresses = packed(f"<{len(requests)}Q", *(each.address for each in requests))
        return call("io_submit", self.name, len(requests), addresses)

    def results(self, count):
        """By each request's data."""
        events = Memory(32 * count)
        assert call("io_getevents", self.name, count, count, events) == count
        return dict(sorted(events.unpack("<Q8xq", 32 * index) for index in range(count)))


class Ring:
    def __init__(self, entries=8, flags=0):
        parameters = packed("<8xI108x", flags)
        self.fd = call("io_uring_setup", entries, parameters)
        assert self.fd >= 0, text_of(self.fd)
        self.entries, self.completion_entries = parameters.unpack("<II")
        self.entry_bytes = 128 if flags & SQE128 else 64
        self.completion_bytes = 32 if flags & CQE32 else 16
        self.tail_at, self.array_at = parameters.unpack("<4xI16xI", 40)
        self.head_at, self.end_at, self.completions_at = parameters.unpack("<II12xI", 80)
        self.submissions = mmap.mmap(self.fd, self.array_at + 4 * self.entries)
        size = self.completions_at + self.completion_bytes * self.completion_entries
        self.completions = mmap.mmap(self.fd, size, offset=0x8000000)
        self.table = mmap.mmap(self.fd, self.entry_bytes * self.entries, offset=0x10000000)
        self.tail = 0

    def add(self, opcode, fd=-1, address=0, size=0, offset=0, data=0, flags=0, command=b""):
        entry = struct.pack("<BB2xiqQI4xQ8x", opcode, flags, fd, offset, address, size, data)
        self.add_entry(entry + command)

    def add_entry(self, entry):
        index = self.tail % self.entries
        start, size = index * self.entry_bytes, self.entry_bytes
        self.table[start : start + size] = entry.ljust(size, b"\0")[:size]
        struct.pack_into("<I", self.submissions, self.array_at + 4 * index, index)
        self.tail += 1
        struct.pack_into("<I", self.submissions, self.tail_at, self.tail)

    def enter(self, submit, wait=0):
        return call("io_uring_enter", self.fd, submit, wait, 1)

    def take(self):
        """(data, result) of each completion; with CQE32, the command's own result too."""
        (head,) = struct.unpack_from("<I", self.completions, self.head_at)
        (end,) = struct.unpack_from("<I", self.completions, self.end_at)
        layout = "<Qi4xQ" if self.completion_bytes == 32 else "<Qi"
        places = (index % self.completion_entries for index in range(head, end))
        taken = [
            struct.unpack_from(layout, self.completions, self.completions_at + self.completion_bytes * at)
            for at in places
        ]
        struct.pack_into("<I", self.completions, self.head_at, end)
        return taken
