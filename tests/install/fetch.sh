#!/usr/bin/env bash
# FetchContent builds the library alone, and leaves the project that fetches it as it was.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

# A repository of the working tree, which need not have a history of its own.
mkdir repository
tar -C "$checkout" --exclude=./.git --exclude=./build --exclude='./build-*' --exclude='./*.img' \
  --exclude-tag-all=CMakeCache.txt --exclude=.mypy_cache --exclude=.cache -c . | tar -C repository -x
export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_SYSTEM=/dev/null
git -C repository init --quiet --initial-branch main
git -C repository add --all
git -C repository -c user.name=test -c user.email=test@localhost commit --quiet --message Snapshot

# Without a build type nothing is optimised.
unset CMAKE_BUILD_TYPE CFLAGS CXXFLAGS
configure_consumer build -DREPOSITORY="file://$work/repository" -DFURROW_PRECOMPILE=ON \
  -DFURROW_MERGE=ON
if ! cmake --build build --parallel 2; then
  echo "The merged build failed, perhaps on a local name that two sources share; unmerging it."
  cmake build -DFURROW_MERGE=OFF
  cmake --build build --parallel 2
fi
expect_consumer_runs build/in_c
expect_consumer_runs build/cxx/in_cxx

commands=$(ninja -C build -t commands)
! grep -oE 'furrow_(check|web)\.dir|furrow\.dir/cli|furrow-src/(tests|benchmarks|examples)' \
  <<<"$commands" || fail "more than the library was built"
! grep -o -- -Werror <<<"$commands" || fail "a new compiler's warning would break the build"

# Of Furrow's flags, only its public headers and its language level may reach the parent.
flags_of() {
  grep -E -- "-c \S*/consumer/$1\$" <<<"$commands" | sed -E 's/^\S+ +//; s/ +-MD .*//' | xargs
}
headers=-I$work/build/_deps/furrow-src/include
same "the flags for C" "$headers" "$(flags_of main.c)"
same "the flags for C++" "$headers -std=gnu++20" "$(flags_of cxx/main.cpp)"
grep -x 'CMAKE_BUILD_TYPE:STRING=' build/CMakeCache.txt || fail "the parent's build type was set"
! grep ^CPACK_ build/CMakeCache.txt || fail "the parent's CPack was set up"

cmake --install build --prefix "$work/prefix"
same "what the parent installs" prefix/bin/in_c "$(find prefix ! -type d)"

# Unoptimised, far more templates are left over to be exported by mistake.
expect_symbols build/_deps/furrow-build/src/libfurrow.so
