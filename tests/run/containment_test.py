"""Nothing that a command of furrow crashtest does reaches another, or Furrow."""

import json
import signal
import unittest

from crashtest_fixture import SOUND, UNFLUSHED, VERIFY, CrashTest
from fixture import SMALL
from process_test import without_libc_signals

# A child, one in a session of its own, and one whose parent has gone. Each is listed in `left`.
LEAVE = """
sleep 300 & echo $! >>left
setsid sleep 300 & echo $! >>left
setsid sh -c 'trap "" TERM; sleep 300 & echo $! >>left'
"""


class Isolation(CrashTest):
    def test_each_check_has_a_drive_of_its_own(self):
        intact = "test $(blockdev --getss $FURROW_BLOCK) = 4096 && has 768 && ! has 1024 || exit 9"
        for harm in [
            "put 1024",
            "blkzone reset $FURROW_BLOCK",
            "furrow format $FURROW_TARGET --block-size 512 --destroy-data",
            "furrow inject $FURROW_TARGET power-cut",
            "furrow inject $FURROW_TARGET offline --zone 3",
        ]:
            with self.subTest(harm):
                self.assertEqual(self.result("put 0; put 256", f"{intact}; {harm}", setup="put 768")["checked"], 4)

    def test_each_program_has_new_devices(self):
        script = """
            queue=/sys/block/nvme99n1/queue
            echo $(blockdev --getro --getra $FURROW_BLOCK; cat $queue/../ro $queue/../stat $queue/scheduler $queue/nr_requests) >>seen
            has 0; blockdev --setro --setra 8 $FURROW_BLOCK && echo none >$queue/scheduler && echo 4 >$queue/nr_requests
            cat $queue/../ro $queue/../stat $queue/scheduler
        """
        self.text(f"put 0; exec >&2; ({script.replace('>>seen', '')})", script, setup=script)
        self.assertEqual((len(self.lines("seen")), len(set(self.lines("seen")))), (3, 1))

    def test_a_refusal_is_not_put_down_to_the_next_check(self):
        check = "if has 0; then ! put 9; else false; fi"
        self.assertEqual(self.result("put 0", check, status=1)["failures"][0]["output"], "")

    def test_nothing_of_the_supervisors_is_inherited(self):
        script = "grep -E '^Sig(Ign|Blk)' /proc/self/status; cat /proc/self/timerslack_ns; ls /proc/self/fd; ulimit -Sn"
        script = f"exec bash -c \"exec >>seen; {script}\""
        limit = "ulimit -Sn 2000; trap '' USR1; exec \"$@\""
        self.finish(self.start(["bash", "-c", limit, "-", "sh", "-c", script]))
        outside = without_libc_signals((self.folder / "seen").read_text())
        commands = ["--setup", script, "--workload", f". ./words; put 0; {script}", "--check", script]
        self.finish(self.start(["bash", "-c", limit, "-", "furrow", "crashtest", *commands]))
        self.assertEqual(without_libc_signals((self.folder / "seen").read_text()), outside * 5)

    def test_a_check_cannot_change_the_next_ones_input(self):
        check = "cat >>seen; chmod u+w /dev/stdin; echo junk >/dev/stdin; true"
        self.text("echo word; put 0; put 1", check)
        self.assertEqual(self.lines("seen"), ["word"] * 3)


class Processes(CrashTest):
    def test_what_a_check_leaves_is_ended_before_the_next(self):
        check = f"for each in $(cat left); do grep -qs 'State:.[^Z]' /proc/$each/status && exit 9; done; {LEAVE}"
        self.assertTrue(self.result("put 0; put 1", check, setup="touch left")["exhaustive"])
        self.assertEqual((len(self.lines("left")), self.running("left")), (9, []))

    def test_a_check_that_hangs_has_failed(self):
        state = self.result("put 0", "has 0", status=1)["failures"][0]["id"]
        for hang in ("sleep 300", "yes", "kill -STOP $$"):
            with self.subTest(hang):
                result = self.result("put 0", f"{LEAVE}{hang}", f"--timeout 0.3 --state {state}", status=1)
                self.assertEqual(result["failures"][0]["ending"], "was still running after 0.3 s")
                self.assertEqual(self.running("left"), [])

    def test_a_check_that_signals_its_group_hits_only_itself(self):
        result = self.result("put 0", "has 0 || kill 0", status=1)
        self.assertEqual((result["ending"], result["failures"][0]["ending"]), ("failure", "was killed by SIGTERM"))

    def test_the_workloads_orphans_are_waited_for_but_not_for_ever(self):
        late = "(while kill -0 $$ 2>/dev/null; do sleep 0.01; done; put 0; echo 0) &"
        self.assertEqual(self.result(late, VERIFY, status=1)["failures"][0]["output"], "no 0\n")
        self.result(LEAVE, "true", "--timeout 1")
        self.assertIn("processes that the workload started still ran 1 s after it", self.errors)
        self.assertEqual(self.running("left"), [])

    def test_an_earlier_child_is_spared(self):
        script = f'exec furrow crashtest {SMALL} --workload "$0; exit 1" --check true --json > >(exec setsid cat)'
        self.assertIn("workload", json.loads(self.finish(self.start(["bash", "-c", script, LEAVE + ":"]), 1))["error"])
        self.assertEqual(self.running("left"), [])


class Interrupts(CrashTest):
    def interrupt(self, process, number, status):
        self.wait_for_file("hangs")
        process.send_signal(number)
        output = self.finish(process, status)
        self.wait_until(lambda: not self.running("left") and not self.temporary_files())
        (self.folder / "hangs").unlink()
        return output

    def test_the_results_so_far_are_given(self):
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            check = f"has 0 && exit; {LEAVE} echo >hangs; wait"
            result = json.loads(self.interrupt(self.begin(SOUND, check, "--json"), number, 0))
            self.assertEqual((result["ending"], result["exhaustive"], result["failures"]), ("interrupt", False, []))
            self.assertGreater(result["checked"], 0)

    def test_a_failure_so_far_is_told_and_saved(self):
        check = f"if test -e failed; then {LEAVE} echo >hangs; wait; fi; ({VERIFY}) || ! touch failed"
        process = self.begin(UNFLUSHED + "; echo 512", check, "--json --keep-going --save out")
        (failure,) = json.loads(self.interrupt(process, signal.SIGINT, 1))["failures"]
        self.assertTrue((self.folder / failure["image"]).exists())

    def test_a_signal_that_reaches_the_check_first_is_not_its_failure(self):
        check = "has 0 && exit; read -r _ _ _ furrow _ </proc/$PPID/stat; kill $furrow $$"
        self.assertEqual(self.result(SOUND, check)["ending"], "interrupt")

    def test_a_workload_is_ended(self):
        process = self.begin(f"{LEAVE} echo >hangs; wait", "true", "--json")
        self.assertIn("interrupted during the workload", json.loads(self.interrupt(process, signal.SIGINT, 1))["error"])

    def test_the_jobs_clean_up_after_furrow_is_killed(self):
        self.interrupt(self.begin(SOUND, f"{LEAVE} echo >hangs; wait"), signal.SIGKILL, -signal.SIGKILL)


if __name__ == "__main__":
    unittest.main()
