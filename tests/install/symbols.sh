#!/usr/bin/env bash
# The library exports what symbols.txt lists. A line there is a promise: add, but never remove.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

expect_symbols "$FURROW_BUILD/src/libfurrow.so"
