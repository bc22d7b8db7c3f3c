"""Headless Chromium, found on PATH."""

import json
import os
import re
import shutil
import time
import unittest
from typing import Any, Callable

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

PATIENCE_SECONDS = 30
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1400,1200",
]


def program(*names: str) -> str:
    for name in names:
        if path := shutil.which(name):
            return path
    raise FileNotFoundError(f"{names[0]} is not on PATH; `scripts/packages test` installs it")


class Browser:
    def __init__(self, test: unittest.TestCase) -> None:
        self.test = test
        options = webdriver.ChromeOptions()
        options.binary_location = program("chromium", "chromium-browser", "google-chrome")
        # Chromium has no sandbox for root.
        options.arguments.extend(FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []))
        options.capabilities["goog:loggingPrefs"] = {"browser": "ALL", "performance": "ALL"}
        service = Service(program("chromedriver"))
        self.driver: Any = webdriver.Chrome(service=service, options=options)
        test.addCleanup(self.driver.quit)

    def find(self, selector: str) -> Any:
        return self.driver.find_element("css selector", selector)

    def evaluate(self, expression: str, selector: str = "body") -> Any:
        """`expression` calls the element `it`."""
        script = f"const it = document.querySelector(arguments[0]); return {expression}"
        return self.driver.execute_script(script, selector)

    def text(self, selector: str) -> str:
        """What a person sees of an element, on one line."""
        text = self.evaluate("it?.checkVisibility() ? it.innerText : ''", selector)
        return " ".join(text.split())

    def picture(self, selector: str) -> str:
        return str(self.evaluate("it.toDataURL()", selector))

    def wait(self, done: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not done() and time.monotonic() < deadline:
            time.sleep(0.05)

    def sees(self, selector: str, pattern: str) -> None:
        self.wait(lambda: re.search(pattern, self.text(selector)))
        self.test.assertRegex(self.text(selector), pattern)

    def press(self, keys: str) -> None:
        self.driver.switch_to.active_element.send_keys(keys)

    def console(self) -> list[str]:
        """What the console has had since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def requests(self) -> set[str]:
        """What web pages have asked for since the last call; not the browser's own pages."""
        log = self.driver.get_log("performance")
        events = (json.loads(entry["message"])["message"] for entry in log)
        sent = (one["params"] for one in events if one["method"] == "Network.requestWillBeSent")
        return {one["request"]["url"] for one in sent if one["documentURL"].startswith("http")}
