"""Runs a command on which some calls fail, as on an old kernel or in a container.

  deny.py CALL,CALL... ERRNO COMMAND...
"""

import ctypes
import errno
import os
import sys

ALLOW, FAIL = 0x7FFF0000, 0x50000

library = ctypes.CDLL("libseccomp.so.2")
library.seccomp_init.restype = ctypes.c_void_p
rules = ctypes.c_void_p(library.seccomp_init(ALLOW))
for name in sys.argv[1].split(","):
    number = library.seccomp_syscall_resolve_name(name.encode())
    assert library.seccomp_rule_add(rules, FAIL | getattr(errno, sys.argv[2]), number, 0) == 0
assert library.seccomp_load(rules) == 0
os.execvp(sys.argv[3], sys.argv[3:])
