"""Runs furrow as a user without privileges, in a folder of its own."""

import os
import shlex
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

NOBODY = {"user": 65534, "group": 65534, "extra_groups": []} if os.geteuid() == 0 else {}
SMALL = "--zones 16 --zone-size 1M"


class RunTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        # That user may not be able to reach the checkout.
        cls.programs = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        shutil.copytree(Path(__file__).parent / "programs", cls.programs, dirs_exist_ok=True)
        shutil.copy(os.environ["FURROW_PROGRAM"], cls.programs / "furrow")
        for path in [cls.programs, *cls.programs.iterdir()]:
            path.chmod(0o755)

    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.folder.chmod(0o777)
        self.environment = os.environ | {
            "PATH": f"{self.programs}:/usr/sbin:/usr/bin:/sbin:/bin",
            "HOME": str(self.folder),
            "TMPDIR": str(self.folder),
            "LC_ALL": "C",
            "PYTHONPATH": str(self.programs),
        }

    def start(self, words, **options):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = subprocess.Popen(
            words, cwd=self.folder, env=self.environment, text=True, **NOBODY, **(pipes | options)
        )
        self.addCleanup(process.__exit__, None, None, None)
        self.addCleanup(process.kill)
        return process

    def finish(self, process, status=0):
        """Standard output. Standard error is left in self.errors."""
        output, self.errors = process.communicate(timeout=200)
        self.assertEqual(process.returncode, status, f"{output}\n{self.errors}")
        return output

    def furrow(self, words, status=0):
        return self.finish(self.start(["furrow", *shlex.split(words)]), status)

    def start_script(self, script, flags=SMALL):
        return self.start(["furrow", "run", *shlex.split(flags), "--", "bash", "-euo", "pipefail", "-c", script])

    def script(self, script, flags=SMALL, status=0):
        return self.finish(self.start_script(script, flags), status)

    def python(self, words, flags=SMALL):
        return self.script(f"cd {self.programs}; exec python3 -B {words}", flags)
