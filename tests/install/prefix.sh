#!/usr/bin/env bash
# An installed prefix works after it has been moved.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

install_and_move
diff -r "$checkout/include" prefix/include || fail "the headers installed are not the public ones"
same "the libraries" "libfurrow.so libfurrow.so.0 libfurrow.so.$FURROW_VERSION" \
  "$(find prefix \( -name '*.so*' -o -name '*.a' \) -printf '%f\n' | sort | xargs)"
"$checkout/scripts/check-links" prefix/share/doc/furrow || fail "the installed docs have broken links"
expect_command_works prefix/bin/furrow
expect_library_works "$work/prefix"

! configure_consumer too-new -DCMAKE_PREFIX_PATH="$work/prefix" -DWANTED=1.0 2>refusal ||
  fail "the package passed for version 1.0"
grep 'considered but not accepted' refusal || fail "$(<refusal)"
