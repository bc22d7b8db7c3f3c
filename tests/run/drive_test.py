"""Which drive the program gets, and what Furrow says of it."""

import json
import re
import unittest
import urllib.request

from fixture import SMALL, RunTest

WRITE = "dd if=/dev/zero of=$FURROW_BLOCK bs=4k oflag=direct status=none"


class Drive(RunTest):
    def test_a_failure_is_explained_by_the_rule_that_was_broken(self):
        self.script(f"{WRITE} seek=768 count=32; {WRITE} seek=808 count=1", status=1)
        self.assertRegex(self.errors, r"refused write on nvme99n1, zone 3: Zone Invalid Write.*\n.*\b808\b.*\b800\b")
        self.script(f"{WRITE} bs=100 count=1", status=1)
        self.assertIn("multiples of 4096", self.errors)

    def test_success_is_left_without_comment(self):
        self.script(f"! {WRITE} seek=1 count=1 2>/dev/null")
        self.assertEqual(self.errors, "")

    def test_targets_are_namespaces_and_keep_what_was_written(self):
        self.furrow(f"create a.img {SMALL}")
        self.furrow("create b.img --conventional --size 1M")
        output = self.script(
            f"cat /sys/block/nvme7n[12]/queue/zoned; printf kept >/dev/nvme7n2; {WRITE} count=3",
            "a.img b.img --controller 7",
        )
        self.assertEqual(output.split(), ["host-managed", "none"])
        self.assertEqual(self.script("head -c 4 $FURROW_BLOCK", "b.img"), "kept")
        self.assertRegex(self.script("blkzone report -c 1 $FURROW_BLOCK", "a.img"), r"wptr 0x000018 .*\(oi\)")

    def test_a_served_drive(self):
        self.furrow(f"create a.img {SMALL}")
        server = self.start(["furrow", "serve", "a.img", "--listen", "127.0.0.1:0", "--json"])
        target = json.loads(server.stdout.readline())["target"]
        self.script("""
            head -c 3M /dev/urandom >data
            dd if=data of=$FURROW_BLOCK bs=3M oflag=direct conv=fsync; cmp -n 3M data $FURROW_BLOCK
        """, target)
        self.assertEqual(self.furrow(f"zones {target}").count("full  "), 3)
        self.furrow(f"run {target} --timing -- true", status=2)
        self.assertIn("furrow serve", self.errors)

        waiting = self.start_script(f"echo ready; while {WRITE} seek=1024 count=1; do blkzone reset $FURROW_BLOCK; done; exit 1", target)
        waiting.stdout.readline()
        server.kill()
        self.finish(waiting, status=1)
        self.assertIn("until it is back", self.errors)

    def test_a_power_cut_loses_only_what_was_not_synced(self):
        output = self.script(f"""
            {WRITE} count=2 conv=fsync; {WRITE} seek=2 count=5
            furrow inject $FURROW_TARGET power-cut --keep none >&2
            blkzone report --count 1 $FURROW_BLOCK
            {WRITE} seek=2 count=1
        """)
        self.assertRegex(output, r"wptr 0x000010 .*\(cl\)")

    def test_an_armed_power_cut_fails_the_write_that_meets_it(self):
        output = self.script(f"""
            {WRITE} count=2 conv=fsync
            furrow inject $FURROW_TARGET power-cut --after 3 --keep none >&2
            if {WRITE} seek=2 count=5 oflag=direct,dsync; then exit 1; fi
            blkzone report --count 1 $FURROW_BLOCK
        """)
        self.assertIn("Input/output error", self.errors)
        self.assertRegex(output, r"wptr 0x000020 .*\(cl\)")

    def test_media_errors_have_linuxs_errno_and_a_transient_one_is_retried(self):
        self.script(f"furrow inject $FURROW_TARGET write-error --lba 0 --transient; {WRITE} count=1")
        self.script(f"furrow inject $FURROW_TARGET write-error --lba 0; {WRITE} count=1", status=1)
        self.assertIn("No data available", self.errors)

    def test_a_format_by_another_host_is_noticed(self):
        output = self.script("""
            furrow format $FURROW_TARGET --block-size 512 --destroy-data >&2
            blockdev --getss $FURROW_BLOCK
        """)
        self.assertEqual(output, "512\n")

    def test_furrow_works_on_each_name_of_the_drive(self):
        output = self.script("""
            for name in $FURROW_BLOCK $FURROW_CHAR $FURROW_TARGET; do furrow append $name --zone 1 --data x >&2; done
            blkzone report --offset 2048 --count 1 $FURROW_BLOCK
        """)
        self.assertIn("wptr 0x000018", output)

    def test_the_name_cannot_be_discovered_or_read_from_the_page(self):
        process = self.start_script("echo $FURROW_TARGET; exec sleep 200", "--http 127.0.0.1:0")
        address, secret = re.fullmatch(r"(tcp://127\.0\.0\.1:\d+)/.*:(.{36})\n", process.stdout.readline()).groups()
        self.furrow(f"info {address}", status=1)
        self.furrow(f"info {address}/nqn.2026-12.dev.furrow:run:{secret}")
        page = re.search(r"http://\S+", process.stderr.readline()).group()
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for route in ["api/drive", "metrics"]:
            text = opener.open(page + route).read().decode()
            self.assertIn("memory", text)
            self.assertNotIn(secret, text)
        process.terminate()
        self.finish(process, status=-15)

    def test_a_write_with_dsync_outlives_a_power_cut_and_needs_no_flush(self):
        output = self.script(f"""
            {WRITE} count=1 oflag=dsync
            furrow inject $FURROW_TARGET power-cut --keep none >&2
            blkzone report --count 1 $FURROW_BLOCK
        """, "--trace trace")
        self.assertIn("wptr 0x000008", output)
        trace = (self.folder / "trace").read_text()
        self.assertEqual([trace.count(f'"command":"{name}"') for name in ["write", "flush"]], [1, 0])

    def test_a_drive_that_linux_gives_no_block_device_has_none(self):
        output = self.script("echo ${FURROW_BLOCK-unset} /dev/n*99*", "--zone-size 3M")
        self.assertEqual(output, "unset /dev/ng99n1 /dev/nvme99\n")

    def test_wrong_usage(self):
        self.furrow("create a.img")
        for words, status, message in [
            ("run", 2, "after --"),
            ("run lsblk", 2, "after --"),
            ("run a.img --zones 4 -- true", 2, "--zones does not go with a.img"),
            ("run a.img tcp://127.0.0.1:1 -- true", 2, "one tcp:// target alone"),
            ("run --controller x -- true", 2, "--controller"),
            ("run absent.img -- true", 1, "absent.img"),
            ("run -- no-such-program", 127, "cannot run no-such-program"),
            ("run -- ./a.img", 126, "Permission denied"),
            ("run -- furrow run -- true", 1, "give all targets to the outer one"),
        ]:
            with self.subTest(words):
                self.furrow(words, status)
                self.assertIn(message, self.errors)


if __name__ == "__main__":
    unittest.main()
