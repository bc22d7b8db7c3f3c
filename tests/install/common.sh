# shellcheck shell=bash
# Each test runs in an empty folder outside the checkout. ctest sets FURROW_BUILD and FURROW_VERSION.
set -euo pipefail
export LC_ALL=C.UTF-8
unset DESTDIR

here=$(realpath "$(dirname "${BASH_SOURCE[0]}")")
checkout=$(realpath "$here/../..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

skip() {
  echo "skipped: $*"
  exit 77
}

# same WHAT EXPECTED ACTUAL
same() { diff -u <(echo "$2") <(echo "$3") || fail "$1 (- expected, + found)"; }

# Installs, and then moves the whole prefix to $work/prefix.
install_and_move() {
  # Naming the component leaves the install_manifest.txt of a real installation alone.
  cmake --install "$FURROW_BUILD" --component Unspecified --prefix "$work/first" >/dev/null
  mv first prefix
}

# configure_consumer BUILD ARGUMENT...: a copy of consumer/, which cannot find the PACKAGEs in
# the array `hidden`.
hidden=(CLI11 nlohmann_json GTest rapidcheck benchmark PkgConfig)
configure_consumer() {
  local package flags=()
  for package in "${hidden[@]}"; do flags+=("-DCMAKE_DISABLE_FIND_PACKAGE_$package=ON"); done
  cp -r "$here/consumer" .
  cmake -G Ninja -S consumer -B "$1" --no-warn-unused-cli "${flags[@]}" "${@:2}"
}

expect_consumer_runs() { same "what $1 prints" "$FURROW_VERSION hello" "$("$1")"; }

expect_command_works() {
  same "the version" "furrow $FURROW_VERSION" "$("$1" --version)"
  "$1" create drive.img
  "$1" append drive.img --zone 0 --data hello
  same "the data read" hello "$("$1" read drive.img --zone 0 | tr -d '\0')"
}

# Builds and runs programs on the library in PREFIX: with CMake in C alone and with C++, and with
# pkg-config.
expect_library_works() {
  local prefix=$1 libraries flags
  hidden+=(fmt spdlog tomlplusplus Threads)
  configure_consumer by-cmake -DCMAKE_PREFIX_PATH="$prefix" -DWITH_CXX=OFF
  grep "^furrow_DIR:PATH=$prefix/" by-cmake/CMakeCache.txt || fail "CMake found another Furrow"
  cmake --build by-cmake
  expect_consumer_runs by-cmake/in_c
  cmake by-cmake -DWITH_CXX=ON
  cmake --build by-cmake
  expect_consumer_runs by-cmake/cxx/in_cxx

  libraries=$(dirname "$(find "$prefix" -name libfurrow.so)")
  flags=$(PKG_CONFIG_LIBDIR=$libraries/pkgconfig PKG_CONFIG_PATH='' \
    pkg-config --cflags --libs "furrow = $FURROW_VERSION")
  # shellcheck disable=SC2086 # The flags are several words.
  cc -std=c99 -Wall -Wextra -Wpedantic -Werror consumer/main.c $flags -o by-pkg-config
  LD_LIBRARY_PATH=$libraries expect_consumer_runs ./by-pkg-config
  readelf --dynamic by-pkg-config | grep -F '[libfurrow.so.0]' || fail "the soname has changed"

  ! grep -rlIF -e "$checkout/" -e "$work/first" "$libraries" || fail "these hold a fixed path"
  ! grep -rlIE 'fmt|spdlog|toml\+\+|tomlplusplus|\bisal\b|isa-l' "$libraries" "$prefix/include" ||
    fail "these name a private dependency"
}

# expect_symbols LIBRARY
expect_symbols() {
  local exported
  (($(getconf LONG_BIT) == 64)) || skip "symbols.txt names the types of a 64-bit machine"
  exported=$(nm --dynamic --demangle --defined-only "$1" | sed -E \
    -e '/^\S+ A /d; s/^\S+ . //; s/@@FURROW_0$//; s/, 18446744073709551615ul>/>/g' \
    -e 's/, std::char_traits<char>(, std::allocator<char>)? >/>/g' \
    -e 's/duration<long, std::ratio<1l, 1000000000l> >/nanoseconds/g' | LC_ALL=C sort -u)
  same "the symbols, against tests/install/symbols.txt" "$(<"$here/symbols.txt")" "$exported"
}
