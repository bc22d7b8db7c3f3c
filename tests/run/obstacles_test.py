"""Where it cannot work, Furrow says why and what to do."""

import unittest

from fixture import RunTest

# What Docker's default profile denies, of what matters here.
DOCKER = "io_uring_setup,io_uring_enter,io_uring_register,pidfd_getfd,kcmp,unshare"
FIO = "fio --name=job --filename=$FURROW_BLOCK --direct=1 --zonemode=zbd --rw=write --size=64M --io_size=1M --iodepth=4"


class Obstacles(RunTest):
    def denied(self, calls, error, script, status):
        words = ["python3", "-B", self.programs / "deny.py", calls, error, "furrow", "run", "--", "sh", "-c", script]
        return self.finish(self.start(words), status)

    def test_the_program_is_not_started_where_it_cannot_be_supervised(self):
        for calls, error, cause in [
            ("seccomp", "EINVAL", "Linux 5.19"),
            ("seccomp", "ENOSYS", "seccomp is not available"),
            ("process_vm_readv", "EPERM", "ptrace_scope"),
        ]:
            with self.subTest(cause):
                self.assertEqual(self.denied(calls, error, "echo started", 1), "")
                self.assertRegex(self.errors, f"{cause}.*furrow serve")

    def test_in_a_container_libaio_works_and_io_uring_is_explained(self):
        self.denied(DOCKER, "EPERM", f"{FIO} --ioengine=libaio --verify=crc32c", 0)
        self.denied(DOCKER, "EPERM", f"{FIO} --ioengine=io_uring", 1)
        self.assertIn("seccomp=unconfined", self.errors)

    def test_without_a_network_the_devices_still_work(self):
        output = self.denied("bind", "EADDRNOTAVAIL", "echo ${FURROW_TARGET-unset}; blockdev --getss $FURROW_BLOCK", 0)
        self.assertEqual(output, "unset\n4096\n")
        self.assertIn("use FURROW_CHAR", self.errors)

    def test_mounting(self):
        self.python("""-c 'import linux; exit(linux.libc.mount(b"/dev/nvme99n1", b".", b"btrfs", 0, 0) == 0)'""")
        self.assertRegex(self.errors, "cannot be mounted.*nvme connect")


if __name__ == "__main__":
    unittest.main()
