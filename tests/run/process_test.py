"""The program's status, signals and terminal are its own."""

import os
import re
import select
import signal
import unittest

from fixture import RunTest


def without_libc_signals(status):
    """glibc keeps 32 and 33 for itself. make starts us with both ignored, and a first thread takes 33 back."""
    return re.sub(r"(?<=SigIgn:\t)\w+", lambda mask: f"{int(mask[0], 16) & ~(0b11 << 31):016x}", status)


class Process(RunTest):
    def test_the_status_is_the_programs(self):
        self.script("exit 42", status=42)
        self.script("kill -SEGV $$", status=-signal.SIGSEGV)

    def test_words_after_the_dashes_are_the_programs(self):
        self.assertEqual(self.furrow("run -- printf '[%s]' --help -- '' --json"), "[--help][--][][--json]")

    def test_nothing_of_the_supervisors_is_inherited_or_left(self):
        words = ["bash", "-c", "grep -E '^Sig(Ign|Blk)' /proc/self/status; ls /proc/self/fd; ulimit -n"]
        inside = self.finish(self.start(["furrow", "run", "--http", "127.0.0.1:0", "--trace", "trace", "--", *words]))
        self.assertEqual(without_libc_signals(inside), without_libc_signals(self.finish(self.start(words))))
        self.assertEqual(os.listdir(self.folder), ["trace"])

    def test_a_signal_is_passed_on(self):
        process = self.start_script("trap 'exit 7' TERM; echo ready; while :; do sleep 0.01; done")
        process.stdout.readline()
        process.terminate()
        self.finish(process, status=7)

    def test_an_orphan_is_served_to_its_end(self):
        self.script("(while kill -0 $$; do sleep 0.01; done; blockdev --getss $FURROW_BLOCK >late) &>/dev/null &")
        self.assertEqual((self.folder / "late").read_text(), "4096\n")

    def test_job_control_in_an_outer_and_an_inner_shell(self):
        terminal, other_end = os.openpty()
        self.addCleanup(os.close, terminal)
        self.start(["setsid", "--ctty", "bash", "--norc", "-i"], stdin=other_end, stdout=other_end, stderr=other_end)
        os.close(other_end)

        def say(keys, answer):
            os.write(terminal, keys.encode())
            seen = ""
            while not re.search(answer, seen):
                self.assertTrue(select.select([terminal], [], [], 60)[0], seen)
                seen += os.read(terminal, 4096).decode()

        def stop_and_interrupt(prefix):
            say(f"{prefix} sh -c 'echo up$((1+1)); exec cat'\n", "up2")
            say("\x1a", "Stopped")
            say("fg\nagain\n", r"(?s)fg.*cat'.*again")
            say("\x03", r"\$ $")
            say("echo status $?\n", "status 130")

        stop_and_interrupt("furrow run --")
        say("furrow run -- bash --norc\necho $FURROW_CHAR\n", "/dev/ng99n1")
        stop_and_interrupt("")
        say("suspend\n", "Stopped")
        say("fg\n", "furrow run")
        say("exit 3\necho status $?\n", "status 3")

    def test_a_descriptor_beyond_the_traps_warns_or_works(self):
        script = "printf abc >$FURROW_BLOCK; exec 5<$FURROW_BLOCK; read -r -n 3 -u 5 word; echo $word"
        self.script(script, status=1)
        self.assertIn("--trap-all", self.errors)
        self.assertEqual(self.script(script, "--trap-all"), "abc\n")
        low_limit = ["bash", "-c", 'ulimit -n 256; furrow run -- bash -c "$0"', script]
        self.assertEqual(self.finish(self.start(low_limit)), "abc\n")


if __name__ == "__main__":
    unittest.main()
