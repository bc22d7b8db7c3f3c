"""furrow serve --secret, against a host that is written here."""

import itertools
import os
import socket
import struct
import unittest
import urllib.request

import chap
from chap import Secret, Transaction
from fixture import *

REQUIRED, OUT_OF_SEQUENCE, INVALID_FIELD, DENIED, INVALID_HOST = 0x191, 0x00C, 0x002, 0x015, 0x184
DISCOVERY = b"nqn.2014-08.org.nvmexpress.discovery"
ENABLE, SHUT_DOWN = 0x460061, 0x464061


class Queue:
    def __init__(self, test, queue=0, controller=0xFFFF, subsystem=DRIVE, host=HOST, status=0):
        address = ("127.0.0.1", test.announced["port"])
        self.socket = test.enterContext(socket.create_connection(address, TIMEOUT_SECONDS))
        self.stream = test.enterContext(self.socket.makefile("rb"))
        self.test, self.queue, self.commands, self.in_capsule = test, queue, 0, True
        send_pdu(self.socket, IC_REQUEST, bytes(120))
        receive_pdu(self.stream)
        data = struct.pack("<16sH238x256s256s256x", b"host", controller, subsystem, host)
        test.assertEqual(self.call(FABRICS, CONNECT, queue << 16, 31, data=data), status)
        self.controller, self.demands = self.result & 0xFFFF, self.result & ~0xFFFF

    def call(self, opcode, nsid, *dwords, data=b"", read=0):
        kind = 1 if data and self.in_capsule else 0x5A
        fields = (opcode, 0x40, 7, nsid, len(data) + read, kind, *dwords, *[0] * (6 - len(dwords)))
        send_pdu(self.socket, COMMAND, struct.pack("<BBHI24xI3xB6I", *fields), data if kind == 1 else b"")
        while (pdu := receive_pdu(self.stream))[0] != RESPONSE:
            if pdu[0] == R2T:
                send_pdu(self.socket, HOST_DATA, pdu[1], data, flags=4)
            self.data = pdu[2]
        self.result, head, queue, _, status = struct.unpack("<QHHHH", pdu[1])
        if (opcode, nsid) == (FABRICS, CONNECT) and self.commands == 0 and status >> 1:
            return status >> 1 & 0x7FF
        self.commands += 1
        self.test.assertEqual((head, queue), (self.commands % 32, self.queue))
        return status >> 1 & 0x7FF

    def configure(self, value):
        return self.call(FABRICS, PROPERTY_SET, 0, 0x14, value)

    def ask_version(self):
        return self.call(FABRICS, PROPERTY_GET, 0, 8)

    def send(self, message):
        return self.call(FABRICS, SEND, 0xE9010100, len(message), data=message)

    def receive(self):
        self.test.assertEqual(self.call(FABRICS, RECEIVE, 0xE9010100, 4096, read=4096), 0)
        return self.data

    def is_closed(self):
        return receive_pdu(self.stream) is None

    def begin(self, hashes=(1, 2, 3), groups=range(6)):
        self.test.assertEqual(self.send(chap.negotiate(0x1234, hashes, groups)), 0)
        message = self.receive()
        size, hash_id, group, length, self.sequence = struct.unpack_from("<BxBBHI", message, 6)
        it = self.transaction = Transaction(0x1234, hash_id, group)
        self.test.assertEqual((message[:6], size), (it.header(chap.CHALLENGE), it.size))
        self.test.assertEqual(length, len(chap.encode(group, 0)))
        self.challenge, it.peer = message[16 : 16 + size], int.from_bytes(message[16 + size :][:length], "big")
        return it

    def reply(self, secret, challenge=None, value=None):
        it = self.transaction
        value = it.value() if value is None else value
        # Linux 6.12 sends a sequence number even without a challenge.
        fixed = it.header(chap.REPLY) + struct.pack("<BxBxHI", it.size, bool(challenge), len(value), 77)
        response = it.response(secret, b"HostHost", HOST, DRIVE, self.challenge, self.sequence)
        return fixed + response + (challenge or bytes(it.size)) + value

    def finish(self, secret, controller=None):
        it = self.transaction
        challenge = os.urandom(it.size) if controller else None
        self.test.assertEqual(self.send(self.reply(secret, challenge)), 0)
        proof = it.response(controller, b"Controller", DRIVE, HOST, challenge, 77) if controller else b""
        expected = it.header(chap.SUCCESS1) + struct.pack("<BxB7x", it.size, bool(controller)) + proof
        self.test.assertEqual(self.receive(), expected.ljust(4096, b"\0"))
        if controller:
            self.test.assertEqual(self.send(it.header(chap.SUCCESS2) + bytes(10)), 0)

    def authenticate(self, secret, controller=None):
        self.begin()
        self.finish(secret, controller)
        return self


class ServerTest(FurrowTest):
    def setUp(self):
        super().setUp()
        self.start(Secret(), Secret())

    def start(self, host, controller, *flags):
        self.host, self.controller = host, controller
        proof = ["--controller-secret", self.save("controller", controller)] if controller else []
        self.serve("--secret", self.save("host", host), *proof, *flags)

    def enabled(self):
        admin = Queue(self).authenticate(self.host)
        self.assertEqual(admin.configure(ENABLE), 0)
        return admin

    def assert_refused(self, queue, message, explanation):
        self.assertEqual(queue.send(message), 0)
        self.assertEqual(queue.receive()[:8], chap.FAILURE1 + b"\0\0\x34\x12\1" + bytes([explanation]))
        self.assertTrue(queue.is_closed())

    def test_each_hash_and_group_one_way_and_both(self):
        for hash_id, group, controller in itertools.product(chap.HASHES, range(6), (None, self.controller)):
            with self.subTest(hash=hash_id, group=group, both=bool(controller)):
                queue = Queue(self)
                self.assertEqual(queue.demands, NEEDS_AUTHENTICATION)
                it = queue.begin([hash_id], [group])
                self.assertEqual((it.hash_id, it.group), (hash_id, group))
                queue.finish(self.host, controller)
                self.assertEqual(queue.ask_version(), 0)

    def test_each_transformation_and_length(self):
        for transformation, size in itertools.product(range(4), (32, 48, 64)):
            self.start(Secret(transformation, size), Secret(3 - transformation, size))
            self.assertEqual(Queue(self).authenticate(self.host, self.controller).ask_version(), 0)

    def test_a_shared_value_keeps_its_leading_zero(self):
        queue = Queue(self)
        it = queue.begin()
        prime = chap.modulus(it.group)
        shared = pow(it.peer, it.exponent, prime)
        while shared >> 2040:
            it.exponent, shared = it.exponent + 1, shared * it.peer % prime
        queue.finish(self.host)

    def test_messages_may_come_outside_the_capsule(self):
        queue = Queue(self)
        queue.in_capsule = False
        self.assertEqual(queue.authenticate(self.host, self.controller).ask_version(), 0)

    def test_a_real_group_is_preferred_and_can_be_required(self):
        self.assertEqual(Queue(self).begin(groups=[0, 4]).group, 4)
        self.start(self.host, None, "--min-dh-bits", "3072")
        self.assertEqual(Queue(self).begin().group, 2)
        self.assert_refused(Queue(self), chap.negotiate(0x1234, [1], [0, 1]), chap.GROUP)

    def test_a_bad_negotiation_is_refused(self):
        good = chap.negotiate(0x1234, [1], [1])
        for message, explanation in [
            (chap.negotiate(0x1234, [0, 4], [1]), chap.HASH),
            (chap.negotiate(0x1234, [1], [6]), chap.GROUP),
            (chap.negotiate(0x1234, [1], [1], channel=1), chap.CHANNEL),
            (chap.negotiate(0x1234, [1], [1], protocol=2), chap.PROTOCOL),
            (chap.negotiate(0x1234, [1] * 31, [1]), chap.PAYLOAD),
            (good[:-1], chap.PAYLOAD),
            (chap.SUCCESS2 + good[2:], chap.MESSAGE),
        ]:
            with self.subTest(message=message.hex()):
                self.assert_refused(Queue(self), message, explanation)

    def test_a_bad_reply_is_refused(self):
        prime = chap.modulus(1)
        cases = [
            (lambda queue: queue.reply(Secret()), chap.FAILED),
            (lambda queue: queue.reply(self.controller), chap.FAILED),
            (lambda queue: queue.reply(self.host, queue.challenge), chap.FAILED),
            (lambda queue: queue.reply(self.host)[:-1], chap.PAYLOAD),
            (lambda queue: queue.reply(self.host, value=b""), chap.PAYLOAD),
            (lambda queue: chap.REPLY + b"\0\0\0\0" + queue.reply(self.host)[6:], chap.PAYLOAD),
            (lambda queue: queue.transaction.header(chap.SUCCESS2) + bytes(10), chap.MESSAGE),
            (lambda queue: chap.negotiate(0x1234, [1], [1]), chap.MESSAGE),
        ] + [
            (lambda queue, number=number: queue.reply(self.host, value=chap.encode(1, number)), chap.PAYLOAD)
            for number in (0, 1, prime - 1, prime, prime + 1)
        ]
        for index, (message_for, explanation) in enumerate(cases):
            with self.subTest(index):
                queue = Queue(self)
                queue.begin()
                self.assert_refused(queue, message_for(queue), explanation)
        self.assertIn(f"host '{HOST.decode()}' did not authenticate: it has the wrong secret", self.stop())

    def test_a_reply_is_good_once(self):
        first, second = Queue(self), Queue(self)
        first.begin(groups=[0])
        second.begin(groups=[0])
        self.assertNotEqual(first.challenge, second.challenge)
        first.finish(self.host)
        self.assert_refused(second, first.reply(self.host), chap.FAILED)
        self.assertNotEqual(Queue(self).begin().peer, Queue(self).begin().peer)

    def test_a_server_without_its_own_secret_does_not_pretend(self):
        self.start(self.host, None)
        queue = Queue(self)
        size = queue.begin().size
        self.assert_refused(queue, queue.reply(self.host, os.urandom(size)), chap.FAILED)

    def test_nothing_is_executed_at_any_step_before_the_last(self):
        queue = Queue(self)

        def assert_locked():
            self.assertEqual(queue.configure(ENABLE), REQUIRED)
            self.assertEqual(queue.call(0x06, 0, 1, read=4096), REQUIRED)

        assert_locked()
        it = queue.begin()
        assert_locked()
        queue.send(queue.reply(self.host, os.urandom(it.size)))
        assert_locked()
        queue.receive()
        assert_locked()
        self.assertEqual(queue.send(it.failure(chap.FAILURE2, chap.FAILED)), 0)
        self.assertTrue(queue.is_closed())

    def test_a_mistaken_command_leaves_the_transaction_as_it_was(self):
        queue = Queue(self)
        self.assertEqual(queue.call(FABRICS, RECEIVE, 0xE9010100, 64, read=64), OUT_OF_SEQUENCE)
        queue.begin()
        queue.send(queue.reply(self.host))
        self.assertEqual(queue.call(FABRICS, RECEIVE, 0xE8010100, 4096, read=4096), INVALID_FIELD)
        self.assertEqual(queue.call(FABRICS, RECEIVE, 0xE9010100, 16, read=16), INVALID_FIELD)
        self.assertEqual(queue.call(FABRICS, RECEIVE, 0xE9010100, 65536, read=65536), INVALID_FIELD)
        self.assertEqual(queue.receive()[:2], chap.SUCCESS1)

    def test_an_io_queue_authenticates_and_until_then_holds_no_place(self):
        admin = self.enabled()
        stranger, late, io = (Queue(self, 1, admin.controller) for _ in range(3))
        self.assertEqual(stranger.call(0x01, 1, data=bytes(4096)), REQUIRED)
        io.authenticate(self.host)
        stranger.begin()
        self.assert_refused(stranger, stranger.reply(Secret()), chap.FAILED)
        late.begin()
        late.send(late.reply(self.host))
        self.assertEqual(late.call(FABRICS, RECEIVE, 0xE9010100, 4096, read=4096), DENIED)
        self.assertEqual(io.call(0x01, 1, data=bytes(4096)), 0)
        self.assertEqual(admin.ask_version(), 0)

    def test_strangers_use_up_no_controllers(self):
        for _ in range(64):
            Queue(self)
            Queue(self, subsystem=DISCOVERY)
        self.enabled()

    def test_a_stranger_neither_causes_a_restart_nor_holds_one_off(self):
        def is_open():
            return '"implicitly' in self.furrow("zones", self.target, "--secret", "host", "--json").lower()

        admin = self.enabled()
        self.assertEqual(Queue(self, 1, admin.controller).authenticate(self.host).call(0x01, 1, data=bytes(4096)), 0)
        self.assertEqual(Queue(self).configure(SHUT_DOWN), REQUIRED)
        self.assertEqual(Queue(self, subsystem=DISCOVERY).configure(0x4001), 0)
        self.assertTrue(is_open())

        def restarts():
            for value in (0, ENABLE, SHUT_DOWN):
                admin.configure(value)
            return not is_open()

        # A shutdown is the last only once the server has seen the command's own controller go.
        self.assertTrue(any(restarts() for _ in range(20)))

    def test_reauthentication(self):
        admin = self.enabled()
        io = Queue(self, 1, admin.controller).authenticate(self.host)
        for queue, use in ((io, lambda: io.call(0x00, 1)), (admin, admin.ask_version)):
            self.assertEqual(queue.send(queue.reply(self.host)), OUT_OF_SEQUENCE)
            sequence = queue.sequence
            queue.begin()
            self.assertEqual(queue.sequence, sequence % 0xFFFFFFFF + 1)
            self.assertEqual(use(), 0)
            queue.authenticate(self.host, self.controller)
            self.assertEqual(use(), 0)
            queue.begin()
            queue.send(queue.reply(Secret()))
            self.assertEqual(use(), DENIED)
            self.assertEqual(queue.receive()[:2], chap.FAILURE1)
            self.assertTrue(queue.is_closed())
            other = Queue(self, 1, admin.controller).authenticate(self.host) if queue is io else other
        self.assertTrue(other.is_closed())

    def test_a_host_may_not_have_the_drives_name(self):
        Queue(self, host=DRIVE, status=INVALID_HOST)

    def test_a_reset_drops_the_transaction_but_not_the_authentication(self):
        admin = self.enabled()
        for reset in (lambda: admin.configure(0), lambda: admin.call(FABRICS, PROPERTY_SET, 0, 0x20, 0x4E564D65)):
            self.assertEqual(admin.send(chap.negotiate(0x1234, [1], [0])), 0)
            self.assertEqual(reset(), 0)
            self.assertEqual(admin.call(FABRICS, RECEIVE, 0xE9010100, 4096, read=4096), OUT_OF_SEQUENCE)
            admin.begin()
            self.assertEqual(admin.configure(ENABLE), 0)
            admin.finish(self.host)

    def test_discovery_is_open_and_lists_itself_at_the_advertised_address(self):
        for flags, host, port in [
            ([], "127.0.0.1", None),
            (["--advertise", ":14420"], "127.0.0.1", 14420),
            (["--advertise", "127.0.0.9"], "127.0.0.9", None),
            (["--advertise", "[::1]:9"], "::1", 9),
        ]:
            self.start(self.host, None, *flags)
            queue = Queue(self, subsystem=DISCOVERY)
            self.assertEqual((queue.demands, queue.configure(1)), (0, 0))
            self.assertEqual(queue.call(0x02, 0, 767 << 16 | 0x70, read=3072), 0)
            self.assertEqual(struct.unpack_from("<Q", queue.data, 8), (2,))
            family, service = 2 if ":" in host else 1, str(port or self.announced["port"]).encode().ljust(32)
            self.assertEqual(
                list(struct.iter_unpack("<xBB7xH20x32s192x256s256s256x", queue.data[1024:])),
                [
                    (family, kind, entry_flags, service, nqn.ljust(256, b"\0"), host.encode().ljust(256))
                    for kind, entry_flags, nqn in ((2, 0, DRIVE), (3, 1, DISCOVERY))
                ],
            )
        for address in ("0.0.0.0:1", "[::]:1", ":0", "127.0.0.1:0"):
            self.assertIn("a host can connect to", self.furrow("serve", "--advertise", address, status=2))

    def test_no_secret_is_shown_and_the_page_works(self):
        self.start(self.host, self.controller, "--trace", "trace", "--verbose", "--http", "127.0.0.1:0")
        shown = self.furrow("info", self.target, "--secret", "host", "--controller-secret", "controller")
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for path in ("api/drive", "metrics"):
            shown += direct.open(self.announced["http"] + path, timeout=TIMEOUT_SECONDS).read().decode()
        self.assertIn('--dhchap-secret "$(cat host)"', self.announced["connect"])
        shown += str(self.announced) + self.stop() + (self.folder / "trace").read_text()
        self.assertIn(", authenticated", shown)
        for secret in (self.host, self.controller):
            self.assertNotIn(secret.base64[:12], shown)
            self.assertNotIn(secret.bytes.hex()[:12], shown)


if __name__ == "__main__":
    unittest.main()
