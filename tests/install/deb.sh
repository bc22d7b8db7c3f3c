#!/usr/bin/env bash
# The .deb declares what it needs, and works when unpacked. Nothing is installed.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

command -v dpkg-shlibdeps >/dev/null || skip "there is no dpkg-shlibdeps"

# The contents are under test, and the quickest way to them is without compression.
cpack --config "$FURROW_BUILD/CPackConfig.cmake" -B "$work" -D CPACK_DEBIAN_COMPRESSION_TYPE=none
deb=furrow_${FURROW_VERSION}_$(dpkg --print-architecture).deb
dpkg-deb --raw-extract "$deb" root

depends=$(dpkg-deb --field "$deb" Depends)
for library in libc6 libstdc++6 libfmt libspdlog libisal libcpp-httplib libseccomp libssl; do
  [[ $depends == *"$library"* ]] || fail "$library is not among the dependencies: $depends"
done
[[ $depends != *-dev* ]] || fail "it depends on a development package: $depends"
same "the triggers" "activate-noawait ldconfig" "$(<root/DEBIAN/triggers)"
same "the shlibs" "libfurrow 0 furrow (>= $FURROW_VERSION)" "$(<root/DEBIAN/shlibs)"
same "the owners" root/root "$(dpkg-deb --contents "$deb" | cut -d ' ' -f 2 | sort -u)"
for file in "$(<root/DEBIAN/conffiles)" /usr/share/{man/man1/furrow.1.gz,doc/furrow/docs/install.md} \
  /usr/share/{bash-completion/completions/furrow,zsh/vendor-completions/_furrow} \
  /usr/share/fish/vendor_completions.d/furrow.fish; do
  [[ -s root$file ]] || fail "$file is missing"
done
(cd root && md5sum --check --quiet DEBIAN/md5sums)

expect_command_works root/usr/bin/furrow
expect_library_works "$work/root/usr"

same "what enables the service" "" "$(find root -path '*.wants*')"
sed "s|/usr/bin/furrow|$work/root&|" root/lib/systemd/system/furrow.service >furrow.service
if command -v systemd-analyze >/dev/null; then
  same "systemd's remarks" "" "$(systemd-analyze verify --man=no ./furrow.service 2>&1)"
fi

# The unit's own command lines, with arguments as /etc/default/furrow would give them.
unit_line() { sed -n "s/^$1=//p" furrow.service | sed 's/\$\$/$/g'; }
export FURROW_SERVE='--listen 127.0.0.1:0 --json'
FURROW_CREATE='--zones 5' sh -c "$(unit_line ExecStartPre)"
FURROW_CREATE='--zones 6' sh -c "$(unit_line ExecStartPre)"
coproc service { exec sh -c "exec $(unit_line ExecStart)"; }
server=$!
trap 'kill "$server"; rm -rf "$work"' EXIT
read -r announcement <&"${service[0]}"
target=$(grep -oP '"target":\s*"\K[^"]+' <<<"$announcement")
root/usr/bin/furrow info "$target" --json | grep -E '"zones":\s*5\b' ||
  fail "the service does not serve the image of its first start"
trap 'rm -rf "$work"' EXIT
kill "$server"
wait "$server" || fail "the service did not stop cleanly"
