"""Debian's own programs, unchanged."""

import json
import unittest

from fixture import SMALL, RunTest

DISK = "/dev/nvme99n1"


class Tools(RunTest):
    def test_nvme_cli_lists_and_identifies(self):
        [device] = [
            each
            for each in json.loads(self.script("nvme list -o json"))["Devices"]
            if each["DevicePath"] == DISK
        ]
        self.assertEqual((device["ModelNumber"], device["SectorSize"]), ("Furrow", 4096))
        self.assertRegex(self.script("nvme id-ctrl /dev/nvme99"), r"mn +: Furrow")
        self.assertRegex(self.script("nvme id-ns /dev/ng99n1"), r"nsze +: 0x1000\n")
        self.assertIn("nvme99n1", self.script("nvme zns list"))

    def test_nvme_cli_appends_and_uses_the_zrwa(self):
        output = self.script(f"""
            head -c 4096 /dev/urandom >data
            for _ in 1 2; do nvme zns zone-append {DISK} --zslba 256 --data-size 4096 --data data; done
            nvme zns open-zone {DISK} --start-lba 0 --zrwaa
            for lba in 5 0 5; do nvme write {DISK} --start-block $lba --data-size 4096 --data data; done
            nvme zns report-zones {DISK} --descs 1
            nvme zns zrwa-flush-zone {DISK} --lba 7
            nvme zns report-zones {DISK} --descs 1
            dd if={DISK} bs=4k skip=5 count=1 iflag=direct | cmp - data
        """)
        self.assertRegex(output, r"(?s)LBA 100\n.*LBA 101\n.*WP: 0 .*Attrs: 0x8 .*WP: 0x8 ")

    def test_nvme_format_changes_what_sysfs_says(self):
        size = "cat /sys/block/nvme99n1/queue/logical_block_size"
        output = self.script(f"""
            {size}; nvme format {DISK} --block-size 512 --force >/dev/null; {size}
            nvme reset /dev/nvme99; blockdev --getss {DISK}
        """)
        self.assertEqual(output.split(), ["4096", "512", "512"])

    def test_blkzone_and_zbd_see_what_each_other_did(self):
        output = self.script(f"""
            blkzone open --offset 2048 --count 1 {DISK}
            zbd finish -ofst {2 << 20} -len {1 << 20} {DISK}
            blkzone report --count 3 {DISK}
            zbd report -ro oe -n {DISK}
            blkzone reset {DISK}
            zbd report -ro em -n {DISK}
        """)
        self.assertRegex(output, r"(?s)\(em\).*\(oe\).*\(fu\).*\b1 zones.*\b16 zones")

    def test_lsblk(self):
        output = self.script("lsblk --raw --noheadings --output NAME,SIZE,ZONED,ZONE-NR,MODEL")
        self.assertIn("nvme99n1 16M host-managed 16 Furrow", output)

    def test_dd_and_redirection_direct_and_buffered(self):
        self.script(f"""
            head -c 3000000 /dev/urandom >data
            dd if=data of={DISK} bs=1000
            cmp -n 3000000 data {DISK}
            blkzone reset {DISK}
            dd if=data of={DISK} bs=2M count=1 oflag=direct conv=fsync
            cmp -n 2M data - <{DISK}
            cat data | tail -c 5000 >piece; blkzone reset {DISK}; cat piece >{DISK}
            cmp -n 5000 piece {DISK}
            [[ $(cat {DISK} | wc -c) == {16 << 20} ]]
        """)

    def test_a_static_program(self):
        output = self.script(f"""
            ! ldd /bin/busybox || exit
            echo words | busybox dd of={DISK} bs=4k conv=sync,fsync; busybox head -c 5 {DISK}
        """)
        self.assertTrue(output.endswith("words"), output)

    def test_btrfs_is_made_and_checked_by_separate_runs(self):
        self.furrow("create d.img --zones 32 --zone-size 16M")
        self.script(f"mkfs.btrfs --metadata single --data single {DISK}", "d.img")
        output = self.script(f"btrfs check {DISK}; btrfs inspect-internal dump-super {DISK}", "d.img")
        self.assertRegex(output, r"(?s)no error found.*ZONED")

    def fio(self, job, flags=SMALL):
        words = f"fio --name=job --bs=16k --verify=crc32c --output-format=json --output=out {job}"
        output = self.script(f"{words} >&2; cat out; furrow stats $FURROW_TARGET --json >stats", flags)
        [job] = json.loads(output[output.index("{") :])["jobs"]
        self.assertEqual((job["error"], job["write"]["io_bytes"], job["read"]["io_bytes"]), (0, 8 << 20, 8 << 20))

    def test_fio_verifies_on_every_engine(self):
        zoned = f"--filename={DISK} --direct=1 --zonemode=zbd --rw=write --size=8M --iodepth=16"
        for engine in [
            "psync --fsync=7", "sync", "pvsync2", "posixaio --iodepth=1", "libaio --iodepth_batch=5",
            "libaio --userspace_reap --iodepth_batch_complete_min=0 --thread", "io_uring",
            "io_uring --fixedbufs --registerfiles --iodepth_batch=8 --fsync=9",
            "io_uring --sqthread_poll", "io_uring --hipri --nonvectored=0",
            "io_uring_cmd --cmd_type=nvme --direct=0 --iodepth=1",
        ]:
            with self.subTest(engine):
                job = zoned.replace(DISK, "/dev/ng99n1") if "cmd" in engine else zoned
                self.fio(f"{job} --ioengine={engine}")

    def test_fio_verifies_with_timing_and_on_ordinary_files(self):
        for engine in ["libaio", "io_uring"]:
            with self.subTest(engine):
                job = f"--ioengine={engine} --iodepth=16 --iodepth_batch=4 --rw=randwrite --size=8M"
                self.fio(f"{job} --filename={DISK} --direct=1", "--conventional --size 8M --timing")
                self.fio(f"{job} --filename=plain")
                self.fio(f"{job} --filename={DISK}:other", "--conventional --size 4M")

    def test_a_real_controller_may_come_and_go_as_under_nvme_connect(self):
        # ./classes stands for the kernel's side of /sys/class.
        script = """
            list() { echo $(ls /sys/class | grep -x nvme) $(ls /sys/class/nvme); }
            list
            mkdir -p classes/nvme/nvme0; echo live >classes/nvme/nvme0/state
            list; cat /sys/class/nvme/nvme0/state
            rm -r classes/nvme
            list; cat /sys/class/nvme/nvme99/state"""
        outer = 'mkdir classes; mount --bind classes /sys/class; furrow run -- sh -ec "$0"'
        if self.start(["unshare", "-rm", "true"]).wait() != 0:
            self.skipTest("there are no user namespaces")
        output = self.finish(self.start(["unshare", "-rm", "sh", "-ec", outer, script]))
        self.assertEqual(output, "nvme nvme99\nnvme nvme0 nvme99\nlive\nnvme nvme99\nlive\n")

    def test_the_checker_passes(self):
        output = self.script("furrow check $FURROW_CHAR --destroy-data", "")
        self.assertRegex(output, r" [1-9]\d\d passed, 0 failed")


if __name__ == "__main__":
    unittest.main()
