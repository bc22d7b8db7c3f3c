"""Runs furrow crashtest on workloads of a few shell words."""

import json
import shlex
import time
from pathlib import Path

from fixture import SMALL, RunTest

# `put N` writes block N, and `has N` says whether that is there. A zone has 256 blocks.
WORDS = """
put() { echo "<$1>" | dd of=${2:-$FURROW_BLOCK} bs=4k seek=$1 conv=sync,notrunc oflag=direct status=none; }
has() { dd if=${2:-$FURROW_BLOCK} bs=4k skip=$1 count=1 iflag=direct status=none | grep -qa "<$1>"; }
flush() { sync $FURROW_BLOCK; }
"""
SOUND = "put 0; flush; echo 0; put 256; put 1; flush; echo 256; echo 1"
UNFLUSHED = "put 0; flush; echo 0; put 256; echo 256; put 512"
VERIFY = 'for block in $(cat); do has $block || { echo "no $block"; exit 3; }; done'


class CrashTest(RunTest):
    def setUp(self):
        super().setUp()
        (self.folder / "words").write_text(WORDS)

    def begin(self, workload, check, flags="", setup=None, drive=SMALL, **options):
        commands = {"--setup": setup, "--workload": workload, "--check": check}
        words = [word for flag, text in commands.items() if text for word in (flag, f". ./words; {text}")]
        return self.start(["furrow", "crashtest", *shlex.split(f"{drive} {flags}"), *words], **options)

    def text(self, workload, check, flags="", status=0, **options):
        return self.finish(self.begin(workload, check, flags, **options), status)

    def result(self, workload, check, flags="", status=0, **options):
        return json.loads(self.text(workload, check, f"--json {flags}", status, **options))

    def lines(self, name):
        return (self.folder / name).read_text().splitlines()

    def wait_until(self, holds):
        deadline = time.monotonic() + 60
        while not holds():
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.005)

    def wait_for_file(self, name):
        self.wait_until(lambda: (self.folder / name).exists() and self.lines(name))

    def running(self, name):
        """Those of the processes listed in the file that have not ended."""

        def is_running(process):
            try:
                return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] != "Z"
            except OSError:
                return False

        self.assertTrue(self.lines(name))
        return [process for process in self.lines(name) if is_running(process)]

    def temporary_files(self):
        return list(self.folder.glob("*furrow-*"))
