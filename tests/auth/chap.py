"""DH-HMAC-CHAP from Base 2.0 §8.13 with Python's hmac and pow: a second opinion on Furrow's."""

import base64
import functools
import hashlib
import hmac
import os
import struct
import zlib

HASHES = {1: "sha256", 2: "sha384", 3: "sha512"}
# The bits of each group, and RFC 7919's offset from the digits of e.
GROUPS = {1: (2048, 560316), 2: (3072, 2625351), 3: (4096, 5736041), 4: (6144, 15705020), 5: (8192, 10965728)}

NEGOTIATE, FAILURE2, FAILURE1 = b"\0\0", b"\0\xf0", b"\0\xf1"
CHALLENGE, REPLY, SUCCESS1, SUCCESS2 = b"\1\1", b"\1\2", b"\1\3", b"\1\4"
FAILED, PROTOCOL, CHANNEL, HASH, GROUP, PAYLOAD, MESSAGE = range(1, 8)


@functools.cache
def modulus(group):
    bits, offset = GROUPS[group]
    term, e, index = 1 << bits - 130 + 64, 0, 0
    while term:
        e, index = e + term, index + 1
        term //= index
    return (1 << bits) - (1 << bits - 64) + ((e >> 64) + offset << 64) - 1


def encode(group, number):
    return number.to_bytes(GROUPS[group][0] // 8, "big") if group else b""


class Secret:
    def __init__(self, transformation=0, size=32):
        self.transformation, self.bytes = transformation, os.urandom(size)
        self.base64 = base64.b64encode(self.bytes + struct.pack("<I", zlib.crc32(self.bytes))).decode()
        self.text = f"DHHC-1:{transformation:02}:{self.base64}:"

    def key(self, nqn):
        if not self.transformation:
            return self.bytes
        return hmac.digest(self.bytes, nqn + b"NVMe-over-Fabrics", HASHES[self.transformation])


class Transaction:
    """One side's view. Either may be played."""

    def __init__(self, identifier, hash_id, group):
        self.id, self.hash_id, self.group = identifier, hash_id, group
        self.hash = HASHES[hash_id]
        self.size = hashlib.new(self.hash).digest_size
        self.exponent = int.from_bytes(os.urandom(32), "big")
        self.peer = 0

    def header(self, kind):
        return kind + struct.pack("<2xH", self.id)

    def failure(self, kind, explanation):
        return self.header(kind) + bytes([1, explanation])

    def value(self):
        return encode(self.group, pow(2, self.exponent, modulus(self.group))) if self.group else b""

    def shared(self):
        return encode(self.group, pow(self.peer, self.exponent, modulus(self.group)))

    def response(self, secret, role, own, other, challenge, sequence):
        if self.group:
            challenge = hmac.digest(hashlib.new(self.hash, self.shared()).digest(), challenge, self.hash)
        text = challenge + struct.pack("<IHB", sequence, self.id, 0) + role + own + b"\0" + other
        return hmac.digest(secret.key(own), text, self.hash)


def negotiate(identifier, hashes, groups, channel=0, protocol=1):
    fields = (identifier, channel, 1, protocol, len(hashes), len(groups), bytes(hashes), bytes(groups))
    return NEGOTIATE + struct.pack("<2xHBBBxBB30s30s", *fields)
