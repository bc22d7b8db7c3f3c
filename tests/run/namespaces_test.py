"""A managed folder under nvme-cli, and as the target of the commands."""

import json
import unittest

from fixture import RunTest

SET_UP = """
nvme delete-ns /dev/nvme99 -n 0xffffffff
test ! -e /dev/nvme99n1 -a ! -e /dev/ng99n1 -a ! -e /sys/block/nvme99n1
test ! -e /sys/class/nvme/nvme99/nvme99n1
nvme create-ns /dev/nvme99 -s 1048576 -c 1048576 -b 4096 --csi=0
nvme create-ns /dev/nvme99 -s 4194304 -c 4194304 -b 4096 --csi=2
test ! -e /dev/nvme99n1
nvme attach-ns /dev/nvme99 -n 1 -c 0
nvme attach-ns /dev/nvme99 -n 2 -c "$(nvme id-ctrl /dev/nvme99 | sed -n 's/^cntlid *: //p')"
cat /sys/block/nvme99n[12]/{size,queue/zoned} >&2
"""


class Namespaces(RunTest):
    def test_a_real_drives_script_works(self):
        for folder, settings in [("default", ""), ("wd", "--profile zn540")]:
            self.furrow(f"create {folder} --managed {settings}")
            self.script(SET_UP, folder)
            self.assertEqual(self.errors.split(), ["8388608", "33554432", "none", "host-managed"])
            self.assertTrue(json.loads(self.furrow(f"info {folder} --nsid 2 --json"))["zoned"])

    def test_a_drive_with_no_namespace_runs(self):
        self.furrow("create d --managed")
        self.furrow("run d -- nvme delete-ns /dev/nvme99 -n 1")
        for command in ("zones d", "info d --nsid 1"):
            self.furrow(command, 1)
            self.assertIn("no active namespace; 'nvme create-ns'", self.errors)
        self.script('test -z "${FURROW_BLOCK:-}${FURROW_CHAR:-}"' + SET_UP, "d")

    def test_a_drive_with_no_namespace_keeps_its_names(self):
        self.furrow("create d --managed --serial S1 --model M1")
        self.furrow("run d -- nvme delete-ns /dev/nvme99 -n 1")
        info = json.loads(self.furrow("info d --json"))
        self.assertEqual((info["serial"], info["model"], info["namespaces"]), ("S1", "M1", []))

    def test_sanitize_reaches_a_drive_whose_namespaces_are_all_detached(self):
        self.furrow("create d --managed --zones 4 --zone-size 1M")
        self.furrow("append d --zone 0 --data secret")
        self.furrow("run d -- nvme detach-ns /dev/nvme99 -n 1 -c 0")
        self.furrow("sanitize d --destroy-data")
        self.furrow("run d -- nvme attach-ns /dev/nvme99 -n 1 -c 0")
        self.assertNotIn(b"secret".hex(), self.furrow("read d --lba 0 --json"))

    def test_like_needs_an_attached_namespace(self):
        self.furrow("create d --managed")
        self.furrow("run d -- nvme detach-ns /dev/nvme99 -n 1 -c 0")
        self.furrow("create twin.img --like d", 1)
        self.assertIn("d has no attached namespace", self.errors)

    def test_like_replaces_no_file_of_the_folder(self):
        self.furrow("create d --managed")
        self.furrow("create d/drive.furrow --force --like d", 2)
        self.furrow("verify d")

    def test_an_open_device_never_reaches_the_next_namespace_of_its_number(self):
        self.furrow("create d --managed --conventional --size 1M")
        script = """
        exec 3</dev/nvme99n1
        nvme delete-ns /dev/nvme99 -n 1
        nvme create-ns /dev/nvme99 -s 256 -c 256 -b 4096
        nvme attach-ns /dev/nvme99 -n 1 -c 0
        head -c 4096 /dev/nvme99n1 >/dev/null
        head -c 4096 <&3
        """
        self.script(script, "d", 1)
        self.assertIn("'standard input': Input/output error", self.errors)

    def test_a_crash_test_keeps_identifiers_and_changes_nothing(self):
        self.furrow("create d --managed --zones 4 --zone-size 1M")
        self.script(
            """nvme create-ns /dev/nvme99 -s 512 -c 512 -b 4096 --csi=2
            nvme create-ns /dev/nvme99 -s 512 -c 512 -b 4096 --csi=2
            nvme attach-ns /dev/nvme99 -n 3 -c 0
            nvme delete-ns /dev/nvme99 -n 1""",
            "d",
        )
        listed = json.loads(self.furrow("verify d --json"))["namespaces"]
        self.assertEqual([(n["nsid"], n["attached"]) for n in listed], [(2, False), (3, True)])
        files = {path: path.read_bytes() for path in (self.folder / "d").iterdir()}

        workload = (
            "! nvme delete-ns /dev/nvme99 -n 3 >&2 && yes | head -c 4096 |"
            " dd of=/dev/nvme99n3 bs=4096 iflag=fullblock oflag=direct && echo written"
        )
        check = "! grep -q written || head -c 1 /dev/nvme99n3 | grep -qa y"
        report = self.furrow(f"crashtest d --save out --workload '{workload}' --check '{check}'", 1)
        self.assertEqual(files, {path: path.read_bytes() for path in (self.folder / "d").iterdir()})
        self.assertIn("furrow run out/failure-1 ", report)
        self.furrow("run out/failure-1 -- test -b /dev/nvme99n3")


if __name__ == "__main__":
    unittest.main()
