#!/usr/bin/env python3
"""Prints a zonefs superblock with no optional feature, since Debian 12 has no mkzonefs.

The layout is that of struct zonefs_super in Linux's fs/zonefs/zonefs.h.
"""

import struct
import sys
import uuid
import zlib

MAGIC = 0x5A4F4653
# Magic, checksum, label and UUID. Features, owner, permissions and padding stay zero.
LAYOUT = struct.Struct("<II64s16s4008x")


def superblock(label: bytes, identity: uuid.UUID) -> bytes:
    # Linux's crc32() leaves out zlib's final inversion.
    checksum = zlib.crc32(LAYOUT.pack(MAGIC, 0, label, identity.bytes)) ^ 0xFFFFFFFF
    return LAYOUT.pack(MAGIC, checksum, label, identity.bytes)


if __name__ == "__main__":
    sys.stdout.buffer.write(superblock(b"furrow", uuid.uuid4()))
