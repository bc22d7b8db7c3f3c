"""The page in a browser, while the `furrow` command works on the drive over TCP."""

import unittest

from browser import Browser
from selenium.webdriver.common.keys import Keys
from served import Served

MARKUP = "<img id=planted src=x onerror=alert(1)>"
HOST = f"nqn.2026-01.com.example:{MARKUP}"


class Page(unittest.TestCase):
    def setUp(self) -> None:
        self.drive = Served(self)
        self.drive.create("drive.img", "--reset-limits", "600")
        self.drive.create("many.img", "--profile", "pm1731a")
        self.drive.create(f"{MARKUP}.img", "--conventional", "--size", "64M")
        self.drive.start()
        self.page = Browser(self)
        self.page.driver.get(self.drive.url.geturl())

    def test_follows_the_drive(self) -> None:
        """One story, since starting a browser takes longer than any part of it."""
        self.page.sees("#legend", "All 128 Active 0 Empty 128")
        self.follows_writes()
        self.shows_a_zrwa()
        self.explains_a_refusal()
        self.counts_an_injected_recommendation_down()
        self.carries_on_after_a_power_cut()
        self.finds_one_zone_among_40704()
        self.fits_a_narrow_window_and_turns_dark()
        self.shows_a_conventional_namespace()

        self.assertEqual(self.page.evaluate("it", "#planted"), None)
        self.assertEqual(self.page.console(), [])
        self.says_when_the_server_is_gone_and_comes_back()
        home, requests = self.drive.url.geturl(), self.page.requests()
        self.assertIn(home + "main.js", requests)
        self.assertEqual([url for url in requests if not url.startswith(home)], [])

    def follows_writes(self) -> None:
        before = self.page.picture("#map-canvas")
        self.drive.furrow("write {} --zone 0", blocks=256)
        self.page.sees("#zone", "Zone 0 Implicitly opened Write pointer LBA 256 Written 1 MiB of")
        self.page.sees("#figures", "Open zones 1 of 14 .* Written by hosts 1 MiB")
        self.page.sees("#legend", "Active 1 Empty 127")
        self.assertNotEqual(self.page.picture("#map-canvas"), before)
        self.page.sees("#timing", "Flash timing off")

        def plots_appends() -> bool:
            self.drive.furrow("append {} --zone 0", blocks=1)
            return "append 0 B/s" not in self.page.text("#throughput-keys").replace("–", "0 B/s")

        self.page.wait(plots_appends)
        self.page.sees("#throughput-keys", "append [1-9]")

    def shows_a_zrwa(self) -> None:
        self.drive.furrow("zone open {} --zone 1 --zrwa")
        self.page.find("#map").send_keys(Keys.ARROW_RIGHT)
        self.page.sees("#zone", "ZRWA LBA 16384–16639 Written in ZRWA 0 blocks")
        before = self.page.picture("#zone-window")
        self.drive.furrow("write {} --lba 16400", blocks=8)
        self.drive.furrow("write {} --lba 16400", blocks=2)
        self.page.sees("#zone", "Written in ZRWA 8 blocks Implicit flush range LBA 16640–16895")
        self.page.sees("#figures", "ZRWAs 1 of 14 .* Saved by ZRWA 8 KiB")
        self.assertNotEqual(self.page.picture("#zone-window"), before)

    def explains_a_refusal(self) -> None:
        self.drive.furrow("write {} --lba 32777 --host-nqn", HOST, blocks=1, status=1)
        self.page.sees("#refusals", "write 1 block at LBA 32777 2 Zone Invalid Write .*32768")
        self.assertIn(HOST, self.page.text("#refusals"))
        self.page.find("#refusals button").click()
        self.page.sees("#zone", "Zone 2 Empty")

    def counts_an_injected_recommendation_down(self) -> None:
        self.drive.furrow("zone finish {} --zone 40")
        self.drive.furrow("inject {} recommend-reset --zone 40")
        self.drive.furrow("inject {} offline --zone 41")
        self.page.sees("#legend", "Offline 1 ZRWA 1 Recommended 1")
        first = self.page.text("#recommendations")
        self.page.press("r")
        self.page.sees("#zone", "Zone 40 Full Reset recommended")
        self.page.sees("#recommendations", rf"^(?!{first}$)40 Reset \d min \d+ s$")

    def carries_on_after_a_power_cut(self) -> None:
        self.drive.furrow("inject {} power-cut --keep all")
        self.page.sees("#legend", "Implicitly opened 0 Explicitly opened 0 Closed 2")
        self.page.sees("#link", "Live")

    def finds_one_zone_among_40704(self) -> None:
        self.drive.furrow("append {} --nsid 2 --zone 31000", blocks=1)
        self.page.find("[data-nsid='2']").click()
        self.page.sees("#legend", "All 40,704 Active 1")
        self.page.press("a")
        self.page.sees("#zone", "Zone 31000 Implicitly opened")
        self.page.press("/40703\n")
        self.page.sees("#zone", "Zone 40703 Empty")
        self.page.press("/40704\n")
        self.assertIn("from 0 to 40703", self.page.evaluate("it.validationMessage", "#jump"))
        self.assertGreater(self.page.evaluate("it.scrollTop / it.scrollHeight", "#map"), 0.99)
        self.page.find("[data-filter='1']").click()
        self.page.sees("#map-note", "showing 1 of 40,704")
        self.page.find("#map").send_keys(Keys.HOME)
        self.page.sees("#zone", "Zone 31000 ")
        self.page.find("[data-filter='0']").click()

    def fits_a_narrow_window_and_turns_dark(self) -> None:
        phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False}
        self.page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
        self.assertLessEqual(self.page.evaluate("it.scrollWidth", "html"), 360)
        self.page.wait(lambda: self.page.evaluate("it.width", "#map-canvas") < 360)
        scrolled = self.page.evaluate("it.scrollTop / it.scrollHeight", "#map")
        self.assertAlmostEqual(scrolled, 31000 / 40704, places=2, msg="the chosen zone is in sight")
        background = "getComputedStyle(it).backgroundColor"
        before = self.page.evaluate(background)
        self.page.find("#theme").click()
        self.assertNotEqual(self.page.evaluate(background), before)

    def shows_a_conventional_namespace(self) -> None:
        self.drive.furrow("write {} --nsid 3 --lba 5", blocks=2)
        self.page.find("[data-nsid='3']").click()
        self.page.sees("#figures", "^Written by hosts 8 KiB")
        self.assertEqual(self.page.text("#legend"), "")
        self.assertIn(MARKUP, self.page.text("#namespaces"))

    def says_when_the_server_is_gone_and_comes_back(self) -> None:
        self.drive.stop()
        self.page.sees("#outage", "The server does not answer")
        self.warns_of_late_completions()
        del self.drive.images[1:]
        self.drive.start("--timing", http_port=self.drive.port)
        self.page.sees("#geometry", "128 zones")
        self.assertEqual(self.page.text("#outage"), "")
        self.page.sees("#timing", "Flash timing on")

    def warns_of_late_completions(self) -> None:
        """No machine is late on demand, so the page, idle without its server, is given a sample."""
        sample = "{paced: 100, late: 40, lag: 3e6}"
        show = f"(summary) => summary.showTiming({{timing: true}}, [{sample}])"
        self.page.evaluate(f"import('/summary.js').then({show})")
        self.page.sees("#timing", "Timing lags: 40% late, mean lag 30 µs")


if __name__ == "__main__":
    unittest.main()
