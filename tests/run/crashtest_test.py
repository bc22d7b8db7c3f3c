"""The flags of furrow crashtest, and what it reports."""

import hashlib
import json
import os
import re
import subprocess
import unittest
from xml.etree import ElementTree

from crashtest_fixture import SOUND, UNFLUSHED, VERIFY, CrashTest
from fixture import SMALL

HOSTILE = r"printf 'a\033[2J\0\377\357\277\277]]><&\"\302\233z'"
MANY_ZONES = "for zone in 0 1 2 3 4 5 6 7 8 9 10 11; do put $((zone * 256)); done"


def fingerprints(paths):
    return {path: (hashlib.sha256(path.read_bytes()).hexdigest(), path.stat().st_ctime_ns) for path in paths}


class Search(CrashTest):
    def test_a_sound_program_passes_and_each_state_is_checked_once(self):
        note = 'echo "$(tr "\\n" , <&0) $(for n in 0 1 256; do has $n && printf $n,; done)" >>seen; true'
        result = self.result(SOUND, note)
        self.assertEqual((result["commands"], result["exhaustive"], result["failures"]), (5, True, []))
        self.assertEqual(
            sorted(self.lines("seen")),
            [" ", " 0,", "0, 0,", "0, 0,1,", "0, 0,1,256,", "0, 0,256,", "0,256,1, 0,1,256,"],
        )
        self.assertEqual((result["checked"], repr(result["states"])), (7, "7"))
        self.assertEqual(self.temporary_files(), [])

    def test_a_missing_flush_is_found_and_can_be_checked_alone(self):
        (failure,) = self.result(UNFLUSHED, VERIFY, status=1)["failures"]
        self.assertEqual((failure["needs"], failure["output"]), (["lose"], "no 256\n"))
        self.assertEqual((failure["acknowledged"], failure["ending"]), ("0\n256\n", "exited with status 3"))
        self.assertEqual(len(failure["lost"]), 1)
        self.assertIn(f"--state {failure['id']}\n", self.text(UNFLUSHED, VERIFY, status=1))
        alone = self.result(UNFLUSHED, f"echo >>runs; {VERIFY}", f"--state {failure['id']}", status=1)
        self.assertEqual((alone["failures"][0]["lost"], len(self.lines("runs"))), (failure["lost"], 1))

    def test_what_cannot_be_lost_is_not(self):
        self.assertTrue(self.result(UNFLUSHED, VERIFY, "--allow none")["exhaustive"])
        self.assertTrue(self.result(UNFLUSHED, VERIFY, "--power-loss-protection")["exhaustive"])
        self.assertTrue(self.result("put 256", "has 0", setup="put 0")["exhaustive"])
        cache_off = "nvme set-feature /dev/nvme99 --feature-id 6 --value 0"
        self.assertTrue(self.result(UNFLUSHED, VERIFY, setup=cache_off)["exhaustive"])

    def test_a_check_that_is_spared_the_shell_gets_the_words_that_the_shell_would_give(self):
        def seen_by(check):
            self.finish(self.start(["furrow", "crashtest", "--workload", "true", "--check", check]), 0)
            return self.lines("seen")

        script = """printf '#!/bin/sh\\nprintf "<%%s>\\\\n" "$@" >seen; echo $$ $(cut -d " " -f 6 /proc/$$/stat) >ids' >show"""
        self.result(f"{script}; chmod +x show", "true")
        plain = ["", "a  b=c", "'a b' \"c d\"e '' '$FURROW_BLOCK'", '$FURROW_BLOCK "$FURROW_CHAR x" -t=$FURROW_JOB.img']
        other = ["sho*", "~", "a #b", "$FURROW_NONE x", "$HOME", "${FURROW_JOB}x", "a\\ b", '"`echo x`"', "a;true", "$"]
        for words in plain + other:
            with self.subTest(words):
                given = seen_by(f"./show {words}")
                process, session = self.lines("ids")[0].split()
                self.assertTrue(process == session or words in other)
                self.assertEqual(given, seen_by(f"true; ./show {words}"))
        missing = self.start(["furrow", "crashtest", "--json", "--workload", "true", "--check", "./missing"])
        self.assertIn("./missing: not found", self.finish(missing, 1))

    def test_budgets_and_seeds(self):
        def order(seed):
            note = f"blkzone report $FURROW_BLOCK | cksum >>order{seed}"
            result = self.result("put 0; put 256; put 512; put 768; put 1024", note, f"--max-states 28 --seed {seed}")
            self.assertEqual((result["checked"], result["exhaustive"], result["ending"]), (28, False, "max-states"))
            return self.lines(f"order{seed}")[-28:]

        self.assertEqual(order(1), order(1))
        self.assertNotEqual(order(1), order(2))
        self.assertEqual(self.result(MANY_ZONES, "sleep 0.02", "--seconds 0.05")["ending"], "seconds")

    def test_keep_going_and_jobs_give_one_report(self):
        def report(flags):
            check = f"echo $FURROW_JOB >>jobs; {VERIFY}; has 512 || ! has 768 || ! echo early"
            result = self.result(UNFLUSHED + "; put 768", check, flags, status=1)
            return result | {"seconds": 0}

        first, every = report(""), report("--keep-going")
        self.assertEqual(set(self.lines("jobs")), {"1"})
        self.assertEqual((len(first["failures"]), every["exhaustive"]), (1, True))
        self.assertEqual({each["output"] for each in every["failures"]}, {"no 256\n", "early\n"})
        self.assertEqual(report("--keep-going --jobs 3"), every)
        self.assertEqual(report("--jobs 3")["failures"], first["failures"])
        self.assertEqual(set(self.lines("jobs")), {"1", "2", "3"})

    def test_a_program_may_use_the_target(self):
        workload = "furrow append $FURROW_TARGET --zone 1 --data '<256>' >&2; echo 256"
        check = "! grep -q . || furrow read $FURROW_TARGET --zone 1 | grep -qa 256"
        self.assertEqual(self.result(workload, check, status=1)["failures"][0]["acknowledged"], "256\n")
        self.assertTrue(self.result(workload, check, "--power-loss-protection")["exhaustive"])

    def test_reorder_is_for_the_workload_alone(self):
        identify = "nvme id-ctrl $FURROW_CHAR -b | tail -c 1024 | cksum"
        for flags in ("", "--reorder 1"):
            self.text(f"{identify} >>workload", f"{identify} >>check", flags)
        self.assertEqual((len(set(self.lines("workload"))), len(set(self.lines("check")))), (2, 1))


class Images(CrashTest):
    def test_images_are_namespaces_and_are_not_touched(self):
        images = [self.folder / name for name in ("a.img", "b.img")]
        for image in images:
            self.furrow(f"create {image.name} {SMALL}")
        self.furrow("append a.img --zone 0 --data <0>")
        before = fingerprints(images)
        check = "has 0 || exit 9; blkzone reset $FURROW_BLOCK; ! grep -q . || has 0 /dev/nvme99n2"
        result = self.result("put 0 /dev/nvme99n2; echo done", check, "--save out", 1, setup="put 1", drive="a.img b.img")
        self.assertEqual(fingerprints(images), before)
        (failure,) = result["failures"]
        self.assertEqual(failure["ending"], "exited with status 1")
        self.assertEqual(failure["images"], ["out/failure-1-n1.img", "out/failure-1-n2.img"])
        self.finish(self.start(["sh", "-c", failure["rerun"]]), status=1)

    def test_a_saved_failure_fails_again_and_replaces_nothing(self):
        flags = "--save=\"-it's here/too\" --controller 7"
        check = f"test -b /dev/nvme7n1 || exit 9; {VERIFY}"
        self.text(UNFLUSHED, check, flags, status=1)
        folder = self.folder / "-it's here/too"
        (folder / "failure-2.stdin").write_text("mine")
        before = fingerprints(folder.iterdir())
        (rerun,) = re.findall("furrow run .*", self.text(UNFLUSHED, check, flags, status=1))
        self.assertEqual(fingerprints(before), before)
        self.assertIn("failure-3.img", rerun)
        self.assertIn(rerun, (folder / "failure-3.txt").read_text())
        self.assertEqual(self.finish(self.start(["sh", "-c", rerun]), status=3), "no 256\n")


class Errors(CrashTest):
    def assert_error(self, words, workload, check, flags="", **options):
        result = self.result(workload, check, f"--junit out.xml {flags}", 1, **options)
        self.assertRegex(result["error"], words)
        self.assertRegex(self.errors, words)
        self.assertEqual((result["failures"], result["exhaustive"]), ([], False))
        self.assertRegex(ElementTree.parse(self.folder / "out.xml").find(".//error").text, words)
        self.assertEqual(self.temporary_files(), [])

    def test_failing_without_a_crash_is_no_crash_bug(self):
        self.assert_error("set-up exited with status 4.*no crash bug", "touch ran", "touch ran", setup="exit 4")
        self.assert_error("(?s)workload exited with status 1.*no crash bug.*refused write", "put 5", "touch ran")
        self.assert_error("workload was killed by SIGKILL", "kill -9 0", "touch ran")
        self.assertFalse((self.folder / "ran").exists())
        self.assert_error("(?s)no crash bug.*exited with status 1.*oops", SOUND, "echo oops; false")
        self.assertEqual(self.text(SOUND, "false", status=1), "")

    def test_the_limits_of_a_recording(self):
        fill = "yes | dd of=$FURROW_BLOCK bs=64k count=8 iflag=fullblock oflag=direct"
        self.assert_error("256 KiB", fill, "true", "--max-recording 256k")
        self.assert_error("256 KiB", f"{fill}; true", "true", "--max-recording 256k")
        self.assert_error("more than 64 MiB to standard output", "yes", "true")

    def test_a_job_that_dies_is_no_failure_of_a_state(self):
        result = self.result(SOUND, "kill -9 $PPID", status=1)
        self.assertRegex(result["error"], "job 1 has died")

    def test_bad_flags_are_refused_before_anything_runs(self):
        self.furrow(f"create a.img {SMALL}")
        for flags, status, words in [
            ("--allow melt", 2, "--allow: .*melt"),
            ("--state ?", 2, "--state: "),
            ("--jobs 0", 2, "--jobs"),
            ("--max-states 0", 2, "--max-states"),
            ("--timeout soon", 2, "--timeout"),
            ("a.img --zones 4", 2, "--zones does not go with a.img"),
            ("tcp://127.0.0.1:1", 2, "not an image"),
            ("missing.img", 1, "missing.img"),
            ("--save words/x", 1, "cannot --save in words/x"),
            ("--save /", 1, "cannot --save in /"),
            ("--junit a.img", 1, "is a drive's image"),
        ]:
            with self.subTest(flags):
                self.text("touch ran", "true", flags, status, drive="")
                self.assertRegex(self.errors, words)
        self.furrow("crashtest --workload 'touch ran' --check ' '", status=2)
        self.assertFalse((self.folder / "ran").exists())


class Output(CrashTest):
    def test_any_bytes_stay_text(self):
        workload, check = f"put 0; {HOSTILE}", f"{HOSTILE}; has 0 || ! grep -qa a"
        text = self.text(workload, check, "--junit out.xml", status=1)
        raw = self.text(workload, check, "--json", status=1)
        self.text(workload, f"{HOSTILE}; false", status=1)
        failure = ElementTree.parse(self.folder / "out.xml").find(".//failure").text
        for shown in (text, self.errors, failure):
            self.assertIn(r"a\x1b[2J\x00\xff", shown)
            self.assertIn("]]><&", shown)
        self.assertNotRegex(text + raw + self.errors, "[\0\x1b\x9b]")
        self.assertRegex(json.loads(raw)["failures"][0]["output"], "^a\x1b\\[2J\0\ufffd\uffff]]><&.*\x9bz$")

    def test_both_ends_of_long_output_are_kept(self):
        check = "echo first; head -c 1000000 /dev/zero | tr '\\0' . >/dev/stdout; echo last >/dev/stderr; has 0"
        output = self.result("put 0", check, status=1)["failures"][0]["output"]
        self.assertRegex(output, r"^first\n\.{32762}\n\[934475 bytes left out]\n\.{32763}last\n$")

    def test_the_report_shows_the_first_and_the_last_lines_of_a_check(self):
        for count, shown in [(17, range(1, 18)), (30, [*range(1, 9), "(14 lines left out)", *range(23, 31)])]:
            text = self.text("put 0", f"seq {count}; has 0", status=1)
            self.assertRegex(text, "status 1:\n" + "".join(f" +{re.escape(str(line))}\n" for line in shown) + "To")

    def test_a_refused_command_is_explained(self):
        output = self.result("put 0", "put 1", status=1)["failures"][0]["output"]
        self.assertIn("furrow: the drive last refused write", output)
        probe = "nvme admin-passthru $FURROW_CHAR -o 0x7e 2>/dev/null; has 0"
        self.assertEqual(self.result("put 0", probe, status=1)["failures"][0]["output"], "")

    def test_where_the_streams_go(self):
        workload = "cat; echo one >/dev/stdout; echo aside >&2; put 0; echo two >/dev/stdout"
        process = self.begin(workload, "cat >>seen; echo hidden", setup="cat; echo set", stdin=subprocess.PIPE)
        process.stdin.write("typed\n")
        self.assertNotRegex(self.finish(process), "two|aside|hidden|set\n")
        self.assertEqual(self.errors, "set\naside\n")
        self.assertEqual(set(self.lines("seen")), {"one", "two"})

    def test_the_verdict_does_not_depend_on_a_reader(self):
        reading, writing = os.pipe()
        os.close(reading)
        self.text(UNFLUSHED, VERIFY, "--junit out.xml", status=1, stdout=writing)
        os.close(writing)
        self.assertEqual(ElementTree.parse(self.folder / "out.xml").find("testsuite").get("failures"), "1")

    def test_a_terminal_has_one_line_of_progress(self):
        terminal, other_end = os.openpty()
        self.addCleanup(os.close, terminal)
        self.environment["TERM"] = "xterm"
        self.text(SOUND, VERIFY, stderr=other_end)
        os.close(other_end)
        self.assertRegex(os.read(terminal, 65536).decode(), r"^(\r\x1b\[K[^\n\r]*checked \d[^\n\r]*)+\r\x1b\[K$")


if __name__ == "__main__":
    unittest.main()
