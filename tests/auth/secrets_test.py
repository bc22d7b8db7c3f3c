"""Reading a secret's file."""

import subprocess
import unittest

from chap import Secret
from fixture import FurrowTest


class SecretsTest(FurrowTest):
    def setUp(self):
        super().setUp()
        self.secret = Secret(2, 48)
        self.serve("--secret", self.save("host", self.secret))

    def info(self, *flags, **options):
        output = self.furrow("info", self.target, "--secret", *flags, **options)
        self.assertNotIn(self.secret.base64[4:12], output)
        return output

    def test_it_is_read_however_it_was_saved(self):
        text = self.secret.text
        for form, encoding in [
            (text, "ascii"),
            (f"\n  {text} \t\r\n\r\n", "utf-8-sig"),
            (f"# for the lab\r{text}\r", "ascii"),
            (f"{text}\r\n", "utf-16"),
        ]:
            self.assertNotIn("other users", self.info(self.save("other", form.encode(encoding))))
        self.assertNotIn("other users", self.info("/dev/stdin", input=text.encode()))

    def test_what_nvme_cli_prints_is_read(self):
        for transformation in "0123":
            words = ["/usr/sbin/nvme", "gen-dhchap-key", "--hmac", transformation, "--nqn", "nqn.2026-12.a:b"]
            self.serve("--secret", self.save("host", subprocess.check_output(words)))
            self.info("host")

    def test_a_bad_one_is_explained_and_not_quoted(self):
        text = self.secret.text
        for form, words in [
            ("\n", "no secret"),
            (f"{text}\n{text}", "several lines"),
            (self.secret.base64, "does not begin"),
            (text.replace(":02:", ":04:"), "transformation"),
            ("DHHC-1:0", "transformation"),
            (text[:-1], "end with a colon"),
            (text[:-2] + ":", "Base64"),
            (text[:20] + "!" + text[21:], "Base64"),
            (text[:20] + "=" + text[21:], "Base64"),
            ("DHHC-1:00::", "Base64"),
            ("DHHC-1:00:AA==:", "32, 48 or 64"),
            (Secret(0, 16).text, "32, 48 or 64"),
            (text[:30] + ("A" if text[30] != "A" else "B") + text[31:], "CRC"),
            (text * 60, "too many"),
        ]:
            with self.subTest(words):
                self.assertIn(words, self.info(self.save("other", form.encode()), status=1))
        self.assertIn("No such file", self.info("missing", status=1))
        self.assertIn("directory", self.info(".", status=1))
        self.assertIn("not the secret itself", self.info(text, status=2))

    def test_warnings(self):
        (self.folder / "host").chmod(0o640)
        self.assertIn("other users can read the secret host", self.info("host"))
        self.assertIn("one for each direction", self.info("host", "--controller-secret", "host", status=1))


if __name__ == "__main__":
    unittest.main()
