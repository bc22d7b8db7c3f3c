"""A `furrow serve --http` on free loopback ports, and the `furrow` command aimed at it."""

import http.client
import json
import os
import subprocess
import tempfile
import unittest
import urllib.parse
from dataclasses import dataclass
from typing import Any, Optional

PROGRAM = os.environ["FURROW_PROGRAM"]
TIMEOUT_SECONDS = 60


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    text: str


class Served:
    """Everything that it makes or starts is gone when the test ends."""

    def __init__(self, test: unittest.TestCase) -> None:
        self.test = test
        self.folder = test.enterContext(tempfile.TemporaryDirectory())
        self.images: list[str] = []
        self.server: Optional[subprocess.Popen[bytes]] = None
        self.target = ""
        self.url = urllib.parse.urlsplit("")
        test.addCleanup(self.stop)

    @property
    def port(self) -> int:
        return self.url.port or 0

    def run(self, *arguments: str, data: bytes = b"", status: int = 0) -> str:
        """Runs `furrow`, expects that exit status, and returns its standard error."""
        done = subprocess.run(
            [PROGRAM, *arguments],
            cwd=self.folder,
            input=data,
            capture_output=True,
            timeout=TIMEOUT_SECONDS,
        )
        self.test.assertEqual(done.returncode, status, done.stderr)
        return done.stderr.decode()

    def create(self, image: str, *settings: str) -> None:
        self.run("create", image, *settings)
        self.images.append(image)

    def furrow(self, line: str, *more: str, blocks: int = 0, status: int = 0) -> None:
        """Runs a command over TCP. `line` has {} for the target; `blocks` go to its input."""
        self.run(*line.format(self.target).split(), *more, data=b"x" * 4096 * blocks, status=status)

    def start(self, *flags: str, http_port: int = 0) -> None:
        addresses = ["--listen", "127.0.0.1:0", "--http", f":{http_port}"]
        self.server = subprocess.Popen(
            [PROGRAM, "serve", *self.images, *addresses, "--json", "--quiet", *flags],
            cwd=self.folder,
            stdout=subprocess.PIPE,
        )
        assert self.server.stdout is not None
        with self.server.stdout as output:
            announced = json.loads(output.readline())
        self.target = announced["target"]
        self.url = urllib.parse.urlsplit(announced["http"])

    def stop(self) -> None:
        server, self.server = self.server, None
        if server is None:
            return
        server.terminate()
        try:
            self.test.assertEqual(server.wait(TIMEOUT_SECONDS), 0)
        finally:
            server.kill()

    def ask(
        self,
        path: str,
        *headers: tuple[str, str],
        method: str = "GET",
        hosts: Optional[list[str]] = None,
    ) -> Answer:
        """Always connects to the server, whatever `hosts` puts in Host headers."""
        connection = http.client.HTTPConnection(self.url.netloc, timeout=TIMEOUT_SECONDS)
        try:
            connection.putrequest(method, path, skip_host=True, skip_accept_encoding=True)
            for host in [self.url.netloc] if hosts is None else hosts:
                connection.putheader("Host", host)
            for header in headers:
                connection.putheader(*header)
            connection.endheaders()
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())
        finally:
            connection.close()

    def api(self, path: str) -> Any:
        answer = self.ask(f"/api/{path}")
        self.test.assertEqual(answer.status, 200, answer.text)
        return json.loads(answer.text)
