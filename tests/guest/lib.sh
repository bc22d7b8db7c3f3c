# shellcheck shell=bash
# What scenarios are written with. It runs in the guest, where starting a program is slow, so it
# prefers bash's builtins.
set -uo pipefail
shopt -s inherit_errexit

readonly nqn=nqn.2026-01.test.furrow:guest
passed=0
failed=0

# --- Checks

# check NAME COMMAND...: runs COMMAND in a subshell that ends at the first failure. What it
# prints is shown only then. Never call it as a condition: bash would ignore failures within.
check() {
  local start=$SECONDS status line
  (
    set -eE
    trap 'echo "status $? at line $LINENO, called from lines ${BASH_LINENO[*]}" >&2' ERR
    "${@:2}"
  ) >"$TMPDIR/check.log" 2>&1
  status=$?
  if ((status == 0)); then
    passed=$((passed + 1))
    echo "ok      $1 ($((SECONDS - start)) s)"
    while read -r line; do
      [[ $line != 'note: '* ]] || echo "        ${line#note: }"
    done <"$TMPDIR/check.log"
  else
    failed=$((failed + 1))
    echo "FAILED  $1"
    tail -n 30 "$TMPDIR/check.log" | sed 's/^/        /'
  fi
  return "$status"
}

# require NAME COMMAND...: a check without which the rest of the scenario makes no sense.
require() {
  local before=$failed
  check "$@"
  ((failed == before)) || exit 1
}

# A scenario passes if it ends well, with some checks made and none failed.
conclude() {
  local status=$?
  dmesg >>/run/work/dmesg.log
  echo "# Linux $(uname -r): $passed passed, $failed failed, in $SECONDS s"
  exit $((status != 0 || failed > 0 || passed == 0))
}
trap conclude EXIT

fail() {
  echo "$*" >&2
  return 1
}

# note TEXT: a figure to show even if the check passes.
note() { echo "note: $*"; }

# equal WHAT ACTUAL EXPECTED
equal() { [[ $2 == "$3" ]] || fail "$1 is '$2', not '$3'"; }

# matches TEXT REGEX
matches() { [[ $1 =~ $2 ]] || fail "nothing matches '$2' in: $1"; }

# refused REGEX COMMAND...: COMMAND must fail, and print something that matches.
refused() {
  local output
  if output=$("${@:2}" 2>&1); then fail "'${*:2}' succeeded"; else matches "$output" "$1"; fi
}

# eventually COMMAND...: waits up to three minutes for COMMAND to succeed.
eventually() {
  local deadline=$((SECONDS + 180))
  until "$@"; do
    ((SECONDS < deadline)) || fail "'$*' did not come true" || return
    sleep 0.2
  done
}

# field KEY JSON: the first value of that key, without quotes.
field() { matches "$2" "\"$1\" *: *\"?([^\",\}[:space:]]*)" && echo "${BASH_REMATCH[1]}"; }

# fields JSON KEY=VALUE...: each key has that value.
fields() {
  local pair
  for pair in "${@:2}"; do equal "${pair%%=*}" "$(field "${pair%%=*}" "$1")" "${pair#*=}"; done
}

# --- The host's side (see agent)

ask_agent() {
  local status
  printf '%s\n' "$@" >/run/work/request.new
  mv /run/work/request.new /run/work/request
  eventually test -f /run/work/reply
  status=$(</run/work/reply)
  echo "$(</run/work/output)"
  rm /run/work/reply
  return "$status"
}

host_furrow() { ask_agent furrow "$@"; }
port() { echo "$(<"$TMPDIR/port")"; }
stop_server() { ask_agent signal TERM; }

# start_server IMAGE... [FLAG...]
start_server() { ask_agent start --nqn "$nqn" "$@" >"$TMPDIR/port" || fail "$(port)"; }

kill_server() {
  local status=0
  ask_agent signal KILL || status=$?
  equal "the server's exit status" "$status" 137
}

# --- The drive: its controller is /dev/nvme0, and namespace N is /dev/nvme-furrow-N and
# /dev/ng-furrow-N

# On a busy host the guest can stall for longer than any of Linux's usual timeouts.
readonly patience=240

# load_driver nvme-tcp|nvme [OPTION...]: the options are nvme-core's.
load_driver() {
  modprobe nvme-core {io,admin,shutdown}_timeout=$patience "${@:2}"
  modprobe "$1"
}

# fabrics discover|connect|connect-all [FLAG...]
fabrics() {
  [[ -c /dev/nvme-fabrics ]] || load_driver nvme-tcp
  nvme "$1" --transport tcp --traddr 127.0.0.1 --trsvcid "$(port)" --keep-alive-tmo $patience \
    "${@:2}"
}

# link_namespaces CONTROLLER LABEL: waits for each namespace of /dev/nvmeCONTROLLER, and links
# /dev/nvme-LABEL-NSID and /dev/ng-LABEL-NSID to it. Linux 6.12 numbers them as they turn up.
link_namespaces() {
  local list number=0 nsid
  list=$(nvme list-ns "/dev/nvme$1")
  while read -r _; do
    number=$((number + 1))
    eventually test -c "/dev/ng$1n$number"
    nsid=$(nvme get-ns-id "/dev/ng$1n$number")
    ln -sf "ng$1n$number" "/dev/ng-$2-${nsid##*:}"
    ln -sf "nvme$1n$number" "/dev/nvme-$2-${nsid##*:}"
  done <<<"$list"
}

# connect [FLAG...]: returns once Linux has scanned the namespaces.
connect() {
  fabrics connect --nqn "$nqn" --reconnect-delay 1 "$@"
  link_namespaces 0 furrow
}

disconnect() {
  nvme disconnect --nqn "$nqn"
  eventually test ! -e /sys/class/nvme-subsystem/nvme-subsys0
}

controller_is() { [[ $(</sys/class/nvme/nvme0/state) == "$1" ]]; }

# files_are FOLDER FILE=VALUE...
files_are() {
  local pair
  for pair in "${@:2}"; do
    equal "${pair%%=*}" "$(<"$1/${pair%%=*}")" "${pair#*=}" || return
  done
}

# disk_has DISK FILE=VALUE...: what the block layer made of the namespace, by its files in sysfs.
disk_has() { files_are "/sys/block/$(readlink "$1")" "${@:2}"; }

# Linux 6.1 needs this scheduler for zoned writes.
keep_writes_in_order() {
  local queue
  for queue in /sys/class/nvme/nvme*/nvme*/queue; do echo mq-deadline >"$queue/scheduler"; done
}

# zone_is DEVICE START KEY=VALUE...: the keys are state, wp, cap, attrs and attrs_info. This reads
# the text report, since nvme-cli 2.3's JSON has the wrong byte for attrs.
zone_is() {
  local pair
  local -A reported
  local states=([1]=EMPTY IMP_OPENED EXP_OPENED CLOSED [13]=READONLY FULL OFFLINE)
  matches "$(nvme zns report-zones "$1" --start-lba "$2" --descs 1)" \
    'WP: (\w+) +Cap: (\w+) +State: (\w+) .*Attrs: (\w+) +AttrsInfo: (\w+)'
  reported=([wp]=$((BASH_REMATCH[1])) [cap]=$((BASH_REMATCH[2]))
    [state]=${states[BASH_REMATCH[3] >> 4]}
    [attrs]=$((BASH_REMATCH[4])) [attrs_info]=$((BASH_REMATCH[5])))
  for pair in "${@:3}"; do equal "${pair%%=*}" "${reported[${pair%%=*}]}" "${pair#*=}"; done
}

# stats_of DEVICE KEY: each object of that name in its statistics, or the first of such a list.
stats_of() { furrow stats "$1" --json | grep -oP "\"$2\":\[?\K\{[^}]*\}"; }

# random_file FILE BYTES
random_file() { head --bytes "$2" /dev/urandom >"$1"; }

# transfer read|write DEVICE LBA BLOCKS FILE [FLAG...]: one command of 4096-byte blocks, which
# passes by the block layer and its own idea of the write pointer.
transfer() {
  nvme "$1" "$2" --start-block "$3" --block-count $(($4 - 1)) --data-size $(($4 * 4096)) \
    --data "$5" "${@:6}"
}

# blocks_hold DEVICE LBA BLOCKS FILE: the blocks equal the beginning of FILE.
blocks_hold() {
  : >"$TMPDIR/read"
  transfer read "$1" "$2" "$3" "$TMPDIR/read"
  cmp --bytes $(($3 * 4096)) "$TMPDIR/read" "$4"
}

# driver_is_quiet [REGEX]: since the last call, the kernel has logged no warning or error about
# NVMe or a disk, but for those that match.
driver_is_quiet() {
  local line status=0 lines
  dmesg >>/run/work/dmesg.log
  lines=$(dmesg --read-clear --level emerg,alert,crit,err,warn)
  while read -r line; do
    [[ $line =~ nvme|zone|I/O\ error|WARNING:|BUG: ]] || continue
    [[ -n ${1:-} && $line =~ $1 ]] || fail "$line" || status=1
  done <<<"$lines"
  return "$status"
}
