"""Appends under a fast timer, and prints the appends, the signals and the zone's write pointer."""

import os
import signal
import struct
import sys

import linux

signals = 0


def count(*_):
    global signals
    signals += 1


disk, data = os.open(os.environ["FURROW_BLOCK"], os.O_RDWR), linux.Memory(4096)
append = linux.Memory(linux.nvme_command(0x7D, 1, data.address, 4096))
signal.signal(signal.SIGALRM, count)
signal.siginterrupt(signal.SIGALRM, False)
signal.setitimer(signal.ITIMER_REAL, 0.0002, 0.0002)
appends = sum(linux.ioctl(disk, "NVME_IO64", append) == 0 for _ in range(int(sys.argv[1])))
signal.setitimer(signal.ITIMER_REAL, 0)

report = linux.Memory(struct.pack("<QI68x", 0, 1))
linux.ioctl(disk, "BLKREPORTZONE", report)
print(appends, signals, report.unpack("<Q", 32)[0] // 8)
