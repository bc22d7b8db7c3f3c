"""Furrow's client, against a target that is written here, and against Furrow's server."""

import concurrent.futures
import itertools
import os
import socket
import struct
import subprocess
import unittest

import chap
from chap import Secret, Transaction
from fixture import *


class Target:
    """Answers one admin queue as far as its first Property Get, and notes what the host sent."""

    def __init__(self, host, controller, hash_id=1, group=1, demands=NEEDS_AUTHENTICATION, spoil=None):
        self.host, self.controller, self.demands, self.spoil = host, controller, demands, spoil or {}
        self.transaction = Transaction(0, hash_id, group)
        self.messages, self.host_is_right, self.host_went_on = [], False, False

    def serve(self, listener):
        connection, _ = listener.accept()
        connection.settimeout(TIMEOUT_SECONDS)
        with connection, connection.makefile("rb") as stream:
            receive_pdu(stream)
            send_pdu(connection, IC_RESPONSE, struct.pack("<4xI112x", 8192))
            while pdu := receive_pdu(stream):
                _, command, data = pdu
                identifier, kind = struct.unpack_from("<2xHB", command)
                if kind == PROPERTY_GET:
                    self.host_went_on = True
                    return
                if kind == SEND:
                    self.messages.append(data)
                if kind == RECEIVE:
                    (length,) = struct.unpack_from("<I", command, 44)
                    answer = self.challenge() if len(self.messages) == 1 else self.success()
                    answer = self.spoil.get(answer[:2], bytes)(answer).ljust(length, b"\0")
                    send_pdu(connection, DATA, struct.pack("<H2xII4x", identifier, 0, length), answer, flags=4)
                result = 1 | self.demands if kind == CONNECT else 0
                send_pdu(connection, RESPONSE, struct.pack("<Q4xH2x", result, identifier))

    def challenge(self):
        it = self.transaction
        (it.id,) = struct.unpack_from("<H", self.messages[0], 4)
        self.asked, value = os.urandom(it.size), it.value()
        fixed = struct.pack("<BxBBHI", it.size, it.hash_id, it.group, len(value), 99)
        return it.header(chap.CHALLENGE) + fixed + self.asked + value

    def success(self):
        it, reply = self.transaction, self.messages[1]
        both_ways, sequence = struct.unpack_from("<8xB3xI", reply)
        response, challenge, value = reply[16:][: it.size], reply[16 + it.size :][: it.size], reply[16 + 2 * it.size :]
        it.peer = int.from_bytes(value, "big")
        self.host_is_right = response == it.response(self.host, b"HostHost", HOST, DRIVE, self.asked, 99)
        proof = it.response(self.controller, b"Controller", DRIVE, HOST, challenge, sequence)
        return it.header(chap.SUCCESS1) + struct.pack("<BxB7x", it.size, both_ways) + proof * both_ways


def replace(offset, new):
    return lambda message: message[:offset] + new + message[offset + len(new) :]


class ClientTest(FurrowTest):
    def setUp(self):
        super().setUp()
        self.host, self.controller = Secret(1), Secret(3, 64)
        self.one_way = ["--secret", self.save("host", self.host)]
        self.both_ways = [*self.one_way, "--controller-secret", self.save("controller", self.controller)]

    def meet(self, target, flags):
        with socket.create_server(("127.0.0.1", 0)) as listener, concurrent.futures.ThreadPoolExecutor() as pool:
            listener.settimeout(TIMEOUT_SECONDS)
            serving = pool.submit(target.serve, listener)
            output = self.furrow("info", f"tcp://127.0.0.1:{listener.getsockname()[1]}/{DRIVE.decode()}", *flags, status=1)
            serving.result()
        return output

    def test_each_hash_and_group(self):
        for hash_id, group in itertools.product(chap.HASHES, range(6)):
            with self.subTest(hash=hash_id, group=group):
                target = Target(self.host, self.controller, hash_id, group)
                self.meet(target, self.both_ways)
                self.assertTrue(target.host_is_right and target.host_went_on)
                self.assertEqual(target.messages[2], target.transaction.header(chap.SUCCESS2) + bytes(10))

    def test_one_way_ends_at_the_controllers_success(self):
        target = Target(self.host, self.controller)
        self.meet(target, self.one_way)
        self.assertTrue(target.host_is_right and target.host_went_on)
        self.assertEqual(len(target.messages), 2)

    def test_a_target_that_does_not_prove_the_secret_is_refused(self):
        for target, words in [
            (Target(self.host, Secret()), "did not prove"),
            (Target(self.host, self.host), "did not prove"),
            (Target(self.host, self.controller, spoil={chap.SUCCESS1: replace(8, b"\0")}), "did not prove"),
            (Target(self.host, self.controller, spoil={chap.SUCCESS1: replace(6, b"\0")}), "malformed"),
            (Target(self.host, self.controller, demands=0), "cannot prove"),
            (Target(self.host, self.controller, demands=1 << 18), "TLS"),
        ]:
            self.assertIn(words, self.meet(target, self.both_ways))
            self.assertFalse(target.host_went_on)

    def test_a_bad_challenge_gets_no_response(self):
        values = (0, 1, chap.modulus(1) - 1)
        for index, (spoil, explanation) in enumerate([
            (replace(0, chap.SUCCESS1), chap.MESSAGE),
            (replace(6, b"\x30"), chap.PAYLOAD),
            (replace(8, b"\4"), chap.HASH),
            (replace(9, b"\6"), chap.GROUP),
            (replace(9, b"\0\0\0"), chap.GROUP),
            (replace(10, b"\0\0"), chap.PAYLOAD),
            (replace(10, b"\xfc\xff"), chap.PAYLOAD),
            (replace(12, bytes(4)), chap.PAYLOAD),
            *((replace(48, chap.encode(1, number)), chap.PAYLOAD) for number in values),
        ]):
            with self.subTest(index):
                target = Target(self.host, self.controller, spoil={chap.CHALLENGE: spoil})
                self.assertIn("authentication failed", self.meet(target, [*self.one_way, "--min-dh-bits", "2048"]))
                self.assertEqual(target.messages[1:], [target.transaction.failure(chap.FAILURE2, explanation)])

    def test_commands_reach_a_guarded_drive(self):
        self.serve(*self.both_ways)
        self.furrow("write", self.target, "--zone", "0", *self.both_ways, input=b"q" * 4096)
        self.assertIn("q" * 4096, self.furrow("read", self.target, "--lba", "0", *self.one_way))
        self.furrow("run", self.target, *self.both_ways, "--", "test", "-e", "/dev/nvme99n1")
        self.assertIn("--secret FILE", self.furrow("info", self.target, status=1))
        self.assertIn("refuses the host's secret", self.furrow("info", self.target, "--secret", "controller", status=1))

    def test_a_watch_connects_again_with_a_secret_from_a_pipe(self):
        self.serve(*self.one_way)
        words = ["timeout", "20", PROGRAM, "zones", self.target, "--watch", "--interval", "0.05", "--secret", "/dev/stdin"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        watch = self.enterContext(subprocess.Popen([*words, "--json"], text=True, **pipes))
        self.addCleanup(watch.terminate)
        watch.stdin.write(self.host.text)
        watch.stdin.close()
        self.assertRegex(watch.stdout.readline(), "^{")
        self.furrow("inject", self.target, "power-cut", *self.one_way)
        self.assertTrue(any("is back" in line for line in watch.stdout))

    def test_a_secret_that_is_not_asked_for_is_not_used(self):
        self.serve()
        self.furrow("info", self.target, *self.one_way)

    def test_flags_that_could_do_nothing_are_refused(self):
        self.assertIn("tcp://", self.furrow("info", "memory", *self.one_way, status=2))
        self.assertIn("tcp://", self.furrow("run", *self.one_way, "--", "true", status=2))
        self.assertIn("needs --secret", self.furrow("serve", "--controller-secret", "host", status=2))
        self.assertIn("2048", self.furrow("serve", *self.one_way, "--min-dh-bits", "1024", status=2))


if __name__ == "__main__":
    unittest.main()
