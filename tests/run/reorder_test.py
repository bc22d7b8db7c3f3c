"""--reorder: what Linux leaves unordered is shuffled, and what it keeps in order stays so."""

import json
import unittest

from fixture import SMALL, RunTest

DRIVE = f"{SMALL} --max-transfer 64K --max-append 64K"
ORDERED_WRITES = """
    zone=0
    for engine in libaio io_uring; do for direct in 0 1; do
        fio --name=job --filename=$FURROW_BLOCK --ioengine=$engine --direct=$direct --rw=write --bs=16k \
            --iodepth=16 --offset=$((zone++))M --size=1M --verify=crc32c --end_fsync=1 >/dev/null
    done; done
    head -c 2M /dev/urandom >data
    dd if=data of=$FURROW_BLOCK bs=2M seek=2 oflag=direct
    dd if=data of=$FURROW_BLOCK bs=2M seek=3 conv=fsync
    dd if=$FURROW_BLOCK bs=2M skip=2 count=2 iflag=direct | cmp - <(cat data data)
    blkdiscard --force --zeroout --offset 8M --length 1M $FURROW_BLOCK
"""


class Reorder(RunTest):
    def landings(self, flags):
        return [int(lba) for lba in self.python("appends.py", flags).split()]

    def serve(self, settings=DRIVE):
        self.furrow(f"create a.img {settings}")
        server = self.start(["furrow", "serve", "a.img", "--listen", "127.0.0.1:0", "--json", "--reorder", "1"])
        return json.loads(server.stdout.readline())["target"]

    def test_the_seed_decides_where_appends_land(self):
        self.assertEqual(self.landings(DRIVE), list(range(8)))
        first = self.landings(f"{DRIVE} --reorder 1")
        self.assertEqual(sorted(first), list(range(8)))
        self.assertNotEqual(first, list(range(8)))
        self.assertEqual(self.landings(f"{DRIVE} --reorder 1"), first)
        self.assertNotEqual(self.landings(f"{DRIVE} --reorder 2"), first)
        self.assertEqual(self.landings(self.serve()), first)

    def test_the_commands_of_threads_meet(self):
        self.script(
            "fio --name=job --filename=$FURROW_BLOCK --direct=1 --rw=randread --loops=2 --numjobs=4 --thread",
            "--zones 4 --zone-size 1M --reorder 1 --trace trace",
        )
        lines = map(json.loads, (self.folder / "trace").read_text().splitlines())
        # Identifiers are used again at once, so a second one means two commands at the drive.
        self.assertGreater(len({line["id"] for line in lines if line.get("command") == "read"}), 1)

    def test_queues_work_as_before_however_the_program_waits(self):
        self.python("-m unittest queues", f"{SMALL} --reorder 1")

    def test_the_block_device_keeps_a_zones_writes_in_order(self):
        self.script(ORDERED_WRITES, f"{DRIVE} --reorder 1")

    def test_it_does_so_for_a_served_drive_too(self):
        target = self.serve()
        self.script(ORDERED_WRITES, target)
        self.furrow(f"run {target} --reorder 1 -- true", status=2)
        self.assertIn("furrow serve", self.errors)

    def test_bench_sends_a_zone_one_write_at_a_time(self):
        target = self.serve()
        for op, depth in ("write", 1), ("zrwa", 1), ("append", 8):
            result = json.loads(self.furrow(f"bench {target} --op {op} --depth 8 --count 300 --json"))
            self.assertEqual((result["depth"], result["commands"]), (depth, 300))


if __name__ == "__main__":
    unittest.main()
