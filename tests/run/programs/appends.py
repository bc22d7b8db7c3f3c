"""Prints where appends from separate calls have landed, in the order of their submission."""

import os

import linux

COUNT = 8
generic, data = os.open(os.environ["FURROW_CHAR"], os.O_RDWR), linux.Memory(4096)
append = linux.nvme_command(0x7D, 1, data.address, 4096)
ring = linux.Ring(flags=linux.SQE128 | linux.CQE32)
for index in range(COUNT):
    ring.add(linux.URING_CMD, generic, offset=linux.URING_CMD_IO, data=index, command=append)
    ring.enter(1)
ring.enter(0, COUNT)
print(*(lba for _, _, lba in sorted(ring.take())))
