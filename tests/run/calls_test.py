"""Runs the programs that make calls of their own."""

import unittest

from fixture import SMALL, RunTest


class Calls(RunTest):
    def test_files_and_queues(self):
        for flags in ["", "--trap-all", "--timing"]:
            with self.subTest(flags):
                self.python("-m unittest files queues", f"{SMALL} {flags}")
                self.assertRegex(self.errors, r"Ran [1-9]\d tests")

    def test_no_append_runs_twice_in_a_storm_of_signals(self):
        appends, signals, pointer = map(int, self.python("signal_storm.py 10000", "").split())
        self.assertEqual(pointer, appends)
        self.assertGreater(signals, 100)

    def test_bad_calls_and_dying_processes_leave_the_supervisor_serving(self):
        for seed, flags in enumerate(["", "--timing"]):
            with self.subTest(flags):
                kinds = self.python(f"bad_calls.py {seed} 20", f"{SMALL} {flags}").split()
                self.assertLessEqual({"EFAULT", "EINVAL", "EBADF", "EIO", "served"}, set(kinds))


if __name__ == "__main__":
    unittest.main()
