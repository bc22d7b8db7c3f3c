"""The furrow command in a folder of its own, and NVMe/TCP's PDUs, on loopback."""

import json
import os
import struct
import subprocess
import tempfile
import unittest
from pathlib import Path

PROGRAM = os.environ["FURROW_PROGRAM"]
TIMEOUT_SECONDS = 60
DRIVE, HOST = b"nqn.2026-12.dev.furrow:drive", b"nqn.2026-12.dev.furrow:host"
IC_REQUEST, IC_RESPONSE, COMMAND, RESPONSE, HOST_DATA, DATA, R2T = 0, 1, 4, 5, 6, 7, 9
FABRICS, PROPERTY_SET, CONNECT, PROPERTY_GET, SEND, RECEIVE = 0x7F, 0, 1, 4, 5, 6
NEEDS_AUTHENTICATION = 1 << 17


def send_pdu(connection, kind, header, data=b"", flags=0):
    length = 8 + len(header)
    connection.sendall(
        struct.pack("<4BI", kind, flags, length, length if data else 0, length + len(data)) + header + data
    )


def receive_pdu(stream):
    """Its type, header and data, or None at the end."""
    common = stream.read(8)
    if not common:
        return None
    kind, _, length, offset, total = struct.unpack("<4BI", common)
    rest = stream.read(total - 8)
    return kind, rest[: length - 8], rest[offset - 8 :] if offset else b""


class FurrowTest(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.server = None
        self.addCleanup(self.stop)

    def save(self, name, contents):
        path = self.folder / name
        path.write_bytes(contents if isinstance(contents, bytes) else contents.text.encode() + b"\n")
        path.chmod(0o600)
        return name

    def furrow(self, *arguments, status=0, **options):
        """All that it prints."""
        done = subprocess.run(
            [PROGRAM, *arguments], cwd=self.folder, capture_output=True, timeout=TIMEOUT_SECONDS, **options
        )
        output = (done.stdout + done.stderr).decode()
        self.assertEqual(done.returncode, status, output)
        return output

    def serve(self, *flags):
        self.stop()
        if not (self.folder / "furrow.img").exists():
            self.furrow("create", "furrow.img", "--zones", "8", "--zone-size", "1M")
        with (self.folder / "log").open("w") as log:
            self.server = subprocess.Popen(
                [PROGRAM, "serve", "--listen", "127.0.0.1:0", "--json", *flags],
                cwd=self.folder, stdout=subprocess.PIPE, stderr=log,
            )
        with self.server.stdout as output:
            self.announced = json.loads(output.readline())
        self.target = self.announced["target"]

    def stop(self):
        """The server's log."""
        server, self.server = self.server, None
        if server is None:
            return ""
        server.terminate()
        self.assertEqual(server.wait(TIMEOUT_SECONDS), 0)
        return (self.folder / "log").read_text()
