"""Tests of libaio and io_uring, to be run under furrow run."""

import ctypes
import errno
import os
import select
import signal
import struct
import tempfile

import linux
from files import DiskTest
from linux import Memory, call, iocb


class Queues(DiskTest):
    def test_aio_gathers_the_kernels_events_and_the_drives(self):
        aio, data, event_fd = linux.Aio(), Memory(4096), os.eventfd(0)
        plain = self.enterContext(tempfile.TemporaryFile()).fileno()
        requests = [
            iocb(1, plain, data.address, 10, data=1),
            iocb(1, plain, data.address, 20, data=2),
            iocb(1, self.disk, data.address, 4096, data=3, event_fd=event_fd),
            iocb(1, self.disk, data.address, 4096, data=4),
            iocb(1, 700, data.address, 4096, data=5),
        ]
        self.assertEqual((aio.submit(requests[0]), aio.submit(*requests[1:])), (1, 3))
        self.assertEqual(aio.results(4), {1: 10, 2: 20, 3: 4096, 4: -errno.EIO})
        self.assertEqual(os.eventfd_read(event_fd), 1)
        self.assertEqual(call("io_getevents", aio.name, 1, 1, data, linux.packed("<qq", 0, 1000)), 0)
        self.assertEqual(call("io_destroy", aio.name), 0)
        self.assertEqual(aio.submit(requests[2]), -errno.EINVAL)

    def test_aio_events_can_be_read_from_the_ring_until_the_kernel_needs_it(self):
        aio, data, event_fd = linux.Aio(), Memory(4096), os.eventfd(0)
        aio.submit(iocb(1, self.disk, data.address, 4096, data=7, event_fd=event_fd))
        os.eventfd_read(event_fd)
        self.assertEqual(struct.unpack("<8xII16xQ8xq", ctypes.string_at(aio.name, 56)), (0, 1, 7, 4096))
        poll_for_room = iocb(5, event_fd, select.POLLOUT, data=8)
        self.assertEqual(aio.submit(poll_for_room), 1)
        self.assertEqual(aio.results(2), {7: 4096, 8: select.POLLOUT})

    def test_a_buffered_read_sees_the_buffered_write_that_was_queued_before_it(self):
        aio, buffered = linux.Aio(), self.open("/dev/nvme99n1")
        for block in range(16):
            data = Memory(bytes([1 + block]) * 4096)
            aio.submit(iocb(1, buffered, data.address, 4096, block * 4096))
            self.assertEqual(os.pread(buffered, 1, block * 4096), data[:1])
            aio.results(1)

    def test_a_signal_ends_a_wait_that_nothing_else_would(self):
        aio, ring = linux.Aio(), linux.Ring()
        aio.submit(iocb(2, self.disk))
        aio.results(1)
        signal.signal(signal.SIGALRM, lambda *_: None)
        signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
        results = call("io_getevents", aio.name, 1, 1, Memory(32)), ring.enter(0, 1)
        signal.setitimer(signal.ITIMER_REAL, 0)
        self.assertEqual(results, (-errno.EINTR, -errno.EINTR))

    def test_a_failure_cancels_the_rest_of_its_chain(self):
        ring, data = linux.Ring(), Memory(4096)
        for index, block in enumerate([0, 5, 1]):
            ring.add(linux.WRITE, self.disk, data.address, 4096, block * 4096, index, linux.LINK * (index < 2))
        self.assertEqual(ring.enter(3, 3), 3)
        self.assertEqual(ring.take(), [(0, 4096), (1, -errno.EIO), (2, -errno.ECANCELED)])

    def test_a_drain_waits_for_a_timeout_and_completes_with_no_call(self):
        ring, time, event_fd = linux.Ring(), linux.packed("<qq", 0, 20_000_000), os.eventfd(0)
        self.assertEqual(call("io_uring_register", ring.fd, 4, linux.packed("<i", event_fd), 1), 0)
        ring.add(linux.TIMEOUT, address=time.address, size=1, data=1)
        ring.add(linux.FSYNC, self.disk, data=2, flags=linux.DRAIN)
        ring.enter(2)
        taken = []
        while len(taken) < 2:
            os.eventfd_read(event_fd)
            taken += ring.take()
        self.assertEqual(taken, [(1, -errno.ETIME), (2, 0)])

    def test_completions_that_do_not_fit_are_kept(self):
        ring, taken = linux.Ring(entries=1), []
        for index in range(5):
            ring.add(linux.NOP, data=index)
            ring.enter(1)
        while len(taken) < 5:
            ring.enter(0, 1)
            taken += ring.take()
        self.assertEqual(taken, [(index, 0) for index in range(5)])

    def test_appends_in_one_batch_each_learn_their_place(self):
        ring, data = linux.Ring(flags=linux.SQE128 | linux.CQE32), Memory(4096)
        generic = self.open("/dev/ng99n1")
        for index in range(4):
            command = linux.nvme_command(0x7D, 1, data.address, 4096, lba=256)
            ring.add(linux.URING_CMD, generic, offset=linux.URING_CMD_IO, data=index, command=command)
        ring.enter(4, 4)
        self.assertEqual(sorted(each[1:] for each in ring.take()), [(0, lba) for lba in range(256, 260)])

    def test_a_pipe_is_refused_and_the_ring_cannot_be_cut_short(self):
        ring, data = linux.Ring(), Memory(1)
        ring.add(linux.READ, os.pipe()[0], data.address, 1)
        ring.enter(1, 1)
        self.assertEqual(ring.take(), [(0, -errno.EOPNOTSUPP)])
        self.fails(errno.EPERM, os.ftruncate, ring.fd, 0)
