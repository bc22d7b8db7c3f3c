"""Sanitize, from the command line, from nvme-cli and in crash tests."""

import unittest

from crashtest_fixture import SOUND, VERIFY, CrashTest
from fixture import SMALL, RunTest

WRITE = "printf %4096s SECRET-MARKER{,,} | dd of=$FURROW_BLOCK bs=4k iflag=fullblock oflag=direct status=none"
NUSE = "nvme id-ns $FURROW_BLOCK | awk '/^nuse/ {print $3}'"


class Sanitize(RunTest):
    def test_nvme_cli_erases_every_image(self):
        self.furrow(f"create a.img {SMALL}")
        self.furrow("create b.img --conventional --size 1M")
        self.script(f"{WRITE}; printf SECRET-MARKER >/dev/nvme99n2", "a.img b.img")
        output = self.script(
            f"""
            for file in /dev/nvme99n2 a.img b.img; do grep -q SECRET-MARKER $file; done
            nvme sanitize /dev/nvme99 --sanact 2
            nvme sanitize-log /dev/nvme99 --output-format json
            echo found $(cat /dev/nvme99n2 a.img b.img | grep -ac SECRET-MARKER)
            {WRITE}
            """,
            "a.img b.img",
        )
        self.assertRegex(output, r'(?s)"global_erased": *1\b.*"status": *"\(1\)')
        self.assertIn("found 0\n", output)

    def test_a_detached_namespace_is_erased_too(self):
        self.furrow(f"create drive --managed {SMALL}")
        detach = "nvme detach-ns /dev/nvme99 -n 1 -c 0"
        found = "grep -rq SECRET-MARKER drive"
        self.script(f"{WRITE}; {detach}; {found}; nvme sanitize /dev/nvme99 --sanact 2; ! {found}", "drive")

    def test_sysfs_has_the_whole_size_and_the_present_use(self):
        output = self.script(
            f"cat /sys/block/nvme99n1/nuse; {WRITE}; cat /sys/block/nvme99n1/{{nuse,size}}",
            "--zones 4 --zone-size 1M --zone-capacity 512k",
        )
        self.assertEqual(output, "0\n3\n8192\n")

    def test_the_command_needs_its_flag_and_spares_no_namespace(self):
        output = self.script(f"""
            {WRITE}
            furrow sanitize $FURROW_TARGET || echo $?
            furrow sanitize $FURROW_TARGET --destroy-data --nsid 1 || echo $?
            {NUSE}
            furrow sanitize $FURROW_CHAR --destroy-data
            {NUSE}
        """)
        self.assertEqual(output, "2\n2\n0x3\nSanitized every namespace, by block-erase.\n0\n")


class SanitizeInCrashTests(CrashTest):
    SANITIZE = "nvme sanitize /dev/nvme99 --sanact 2"

    def test_a_workload_may_not_sanitize(self):
        self.text(f"put 0; {self.SANITIZE}", "true", status=1)
        self.assertIn("the workload sanitized a namespace", self.errors)

    def test_a_set_up_and_a_check_may(self):
        check = f"{VERIFY}; ! has 768 && {self.SANITIZE} && ! has 0"
        self.text(SOUND, check, setup=f"put 768; {self.SANITIZE}")

    def test_nuse_counts_the_blocks_of_each_state(self):
        check = f"n=0; for b in 0 1 256 768; do has $b && n=$((n + 1)); done; [ $(($({NUSE}))) = $n ]"
        reset = "blkzone reset --offset 6144 --count 1 $FURROW_BLOCK"
        self.text(f"{SOUND}; {reset}", check, setup="put 768")

    def test_a_state_that_holds_data_is_not_said_to_be_erased(self):
        erased = "nvme sanitize-log /dev/nvme99 --output-format json | grep -q 'global_erased.: *1'"
        self.text(SOUND, f"! has 0 || ! {erased}", setup=self.SANITIZE)


if __name__ == "__main__":
    unittest.main()
