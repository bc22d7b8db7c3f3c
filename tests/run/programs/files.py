"""Tests of paths and descriptors, to be run under furrow run."""

import errno
import fcntl
import glob
import mmap
import os
import socket
import stat
import tempfile
import unittest

import linux

DISK = "/dev/nvme99n1"


class DiskTest(unittest.TestCase):
    def open(self, path=DISK, flags=os.O_RDWR):
        fd = os.open(path, flags)
        self.addCleanup(os.close, fd)
        return fd

    def setUp(self):
        self.disk = self.open(DISK, os.O_RDWR | os.O_DIRECT)
        self.assertEqual(linux.ioctl(self.disk, "BLKRESETZONE", linux.packed("<QQ", 0, 32768)), 0)

    def fails(self, number, function, *arguments):
        with self.assertRaises(OSError) as caught:
            function(*arguments)
        self.assertEqual(errno.errorcode[caught.exception.errno], errno.errorcode[number])


class Files(DiskTest):
    def test_every_way_of_naming_the_disk_leads_to_it(self):
        folder = self.enterContext(tempfile.TemporaryDirectory())
        os.symlink("/dev", f"{folder}/devices")
        os.symlink("devices/nvme99n1", f"{folder}/link")
        own = os.fstat(self.disk)
        self.assertTrue(stat.S_ISBLK(own.st_mode))
        for path in [DISK, "//dev/./../dev/nvme99n1", f"{folder}/link", f"/dev/fd/{self.disk}", os.path.relpath(DISK)]:
            self.assertTrue(os.path.samestat(os.stat(path), own), path)
            self.assertEqual(os.path.realpath(path), DISK)
        self.assertEqual(os.stat("nvme99n1", dir_fd=self.open("/dev", os.O_RDONLY)).st_rdev, own.st_rdev)
        self.assertTrue(stat.S_ISLNK(os.lstat(f"{folder}/link").st_mode))
        self.fails(errno.ELOOP, os.open, f"{folder}/link", os.O_NOFOLLOW)

    def test_sysfs_is_found_by_the_device_number(self):
        number = os.fstat(self.disk).st_rdev
        link = f"/sys/dev/block/{os.major(number)}:{os.minor(number)}"
        self.assertEqual(os.path.realpath(link), os.path.realpath("/sys/block/nvme99n1"))
        self.assertEqual(os.read(self.open(f"{link}/queue/nr_zones", os.O_RDONLY), 9), b"16\n")
        self.assertEqual(os.readlink(f"{link}/device"), "../../nvme99")
        self.fails(errno.EACCES, os.open, f"{link}/queue/nr_zones", os.O_WRONLY)

    def test_the_scheduler_can_be_chosen(self):
        for name in ["none", "mq-deadline"]:
            os.write(self.open("/sys/block/nvme99n1/queue/scheduler", os.O_WRONLY), name.encode())
            self.assertIn(f"[{name}]".encode(), os.read(self.open("/sys/block/nvme99n1/queue/scheduler", os.O_RDONLY), 99))

    def test_a_folder_lists_real_files_too_and_each_time(self):
        folder = self.open("/dev", os.O_RDONLY)
        for _ in range(2):
            names = os.listdir(folder)
            self.assertEqual([names.count(each) for each in ["null", "nvme99", "nvme99n1", "ng99n1"]], [1] * 4)

    def test_a_listing_stays_at_its_end_until_it_is_rewound(self):
        folder, entries = self.open("/dev", os.O_RDONLY), linux.Memory(1 << 20)
        sizes = [linux.call("getdents64", folder, entries, len(entries)) for _ in range(3)]
        os.lseek(folder, 0, os.SEEK_SET)
        self.assertEqual(sizes, [linux.call("getdents64", folder, entries, len(entries)), 0, 0])

    def test_sync_writes_a_partial_block(self):
        os.pwrite(self.open(), b"abc", 0)
        data = linux.Memory(4096)
        os.sync()
        linux.ioctl(self.disk, "NVME_IO64", linux.Memory(linux.nvme_command(2, 1, data.address, 4096)))
        self.assertEqual(data[:4], b"abc\0")

    def test_walking_the_temporary_folder_does_not_lead_into_the_real_sysfs(self):
        [private] = glob.glob(f"{tempfile.gettempdir()}/furrow-run-*")
        self.assertEqual(sorted(os.listdir(f"{private}/sys")), ["block", "class", "dev", "devices"])

    def test_the_nodes_cannot_be_made_or_removed(self):
        self.fails(errno.ENOENT, os.open, "/dev/nvme99n2", os.O_CREAT | os.O_WRONLY)
        self.fails(errno.EPERM, os.unlink, DISK)
        self.fails(errno.ENOTDIR, os.stat, DISK + "/")

    def test_copies_of_a_descriptor_share_its_offset(self):
        left, right = map(self.enterContext, socket.socketpair())
        socket.send_fds(left, [b"x"], [self.disk])
        [passed] = socket.recv_fds(right, 1, 1)[1]
        os.dup2(passed, 800)
        for fd in [os.dup(self.disk), 800]:
            os.write(fd, linux.Memory(4096))
            os.close(fd)
        os.close(passed)
        if os.fork() == 0:
            os._exit(linux.call("write", self.disk, linux.Memory(4096), 4096) != 4096)
        self.assertEqual((os.wait()[1], os.lseek(self.disk, 0, os.SEEK_CUR)), (0, 3 * 4096))

    def test_exclusive_open_lasts_until_the_last_copy_closes(self):
        first = os.open(DISK, os.O_EXCL)
        copy = os.dup(first)
        os.close(first)
        self.fails(errno.EBUSY, os.open, DISK, os.O_EXCL)
        os.close(copy)
        self.open(DISK, os.O_EXCL)

    def test_a_buffered_write_fails_at_fsync_and_once(self):
        buffered = self.open()
        self.assertEqual(os.pwrite(buffered, b"beyond the pointer", 8192), 18)
        self.fails(errno.EIO, os.fsync, buffered)
        os.fsync(buffered)

    def test_a_range_lock_keeps_another_open_out(self):
        fcntl.lockf(self.disk, fcntl.LOCK_EX, 10)
        if os.fork() == 0:
            os._exit(-linux.call("fcntl", os.open(DISK, os.O_RDWR), fcntl.F_SETLK, linux.packed("<h30x", fcntl.F_WRLCK)))
        self.assertEqual(os.waitstatus_to_exitcode(os.wait()[1]), errno.EAGAIN)

    def test_no_partition_is_there_to_delete_as_parted_expects(self):
        blkpg, delete = 0x1269, 2
        self.assertEqual(linux.call("ioctl", self.disk, blkpg, linux.packed("<i20x", delete)), -errno.ENXIO)

    def test_mapping_and_copying_are_refused(self):
        self.fails(errno.ENODEV, mmap.mmap, self.disk, 4096)
        self.fails(errno.EINVAL, os.sendfile, self.open("/dev/null"), self.disk, 0, 4096)

    def test_a_transfer_larger_than_the_supervisors_window(self):
        data = linux.Memory(os.urandom(12 << 20))
        self.assertEqual(os.pwrite(self.disk, data, 0), len(data))
        self.assertTrue(os.pread(self.open(), len(data) - 1, 1) == data[1:])
