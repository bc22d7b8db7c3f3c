# shellcheck shell=bash
# furrow check through /dev/ngXnY, and its transcripts through nvme-cli.
# shellcheck source=../lib.sh
source /run/project/tests/guest/lib.sh
cd "$TMPDIR" || exit

readonly disk=/dev/nvme-furrow-1 default=/dev/ng-furrow-1 small=/dev/ng-furrow-2
readonly in_use='nvme[01]n[12] is mounted or held'

# The second is the drive on which tests/check/transcript.txt was made.
attaches() {
  host_furrow create default.img
  host_furrow create small.img --zones 8 --zone-size 256k --zone-capacity 192k \
    --zrwa-size 32k --zrwa-granularity 16k
  start_server default.img small.img
  connect --nr-io-queues 1
  keep_writes_in_order
}

# holding DISK COMMAND...: runs COMMAND with DISK open exclusively, as md and device mapper hold it.
holding() {
  perl -MFcntl -e 'sysopen(my $disk, shift, O_EXCL) or die $!; exit(system(@ARGV) != 0)' "$@"
}

refuses_held() {
  refused "$in_use" holding $disk furrow check $default --destroy-data
  refused "$in_use" holding $disk furrow check "$(realpath $disk)" --destroy-data
  holding $disk furrow check $default
}

refuses_mounted() {
  mkfs.btrfs --quiet --nodiscard --metadata single --data single $disk
  mount $disk /mnt
  refused "$in_use" furrow check $default --destroy-data
  umount /mnt
  btrfs check $disk
}

readonly unfit_for_default_profile=(
  namespaces.identify.{allocated,controllers,capacity,common,resources}
  report.extended.unsupported extension.unsupported {write,read}.gap append.over-limit
  read.data-across-zones resources.open.{closed-zone,extension,implicit-close,all-or-none}
  resources.open.freed-by-close{,-all} zrwa.identify.unsupported
  zrwa.unsupported.{open,set-extension,flush,explicit-flush} zrwa.pool.empty.plain-open
  zrwa.closed.flush-needs-open zrwa.end.flush-past-capacity changed.overflow
  {zrwa.release,zrwa.data-kept,event}.excursion attention.finished-by-controller
  excursion.{finishes,flushes-zrwa,cleared-by-reset}
  capacity.{change-reported,only-on-reset,new-one-binds}
)
readonly need_the_controller=(
  power.{{implicitly,explicitly}-opened,closed,unwritten,full,read-only,offline,reset,extension}
  zrwa.power.{data,window,unused,extension} zrwa.{release,data-kept}.write-protection
  event.{recommendation,withdrawal,failure,masked-until-read,none-for-{send,write,failure-in-send}}
  changed.{listed-once,kept-with-rae,cleared-without-rae}
)
readonly need_their_own_flag=(
  namespaces.create.{detached,identify,capacity,too-large,format,resources}
  namespaces.{attach.{active,twice},detach.{inactive,unattached},delete.attached}
  sanitize.{reserved-action,exit-without-failure,completes,zones,data,written-again,no-deallocate}
)

passes() {
  furrow check $default --destroy-data --verbose | tee report
  matches "$(<report)" ' [0-9]+ passed, 0 failed'
  equal "the list of skipped cases" "$(grep -oP '^skipped \K[^:]+' report | sort)" \
    "$(printf '%s\n' "${unfit_for_default_profile[@]}" "${need_the_controller[@]}" \
      "${need_their_own_flag[@]}" | sort)"
  [[ $(<report) != *"setting up"* ]] || fail "a case could not set itself up"
}

# Report option 1h lists the Empty zones.
is_empty() { matches "$(nvme zns report-zones $default --state 1 --descs 1)" 'nr_zones: 128\b'; }

replays() {
  local line
  ln -s $small /dev/ngXnY
  while read -r -u 3 line; do
    echo "$line"
    eval "${line/--namespace-id=1/--namespace-id=2}" >/dev/null
  done 3</run/project/tests/check/transcript.txt
  zone_is $small 0 state=CLOSED wp=11
  zone_is $small 64 state=EXP_OPENED wp=68 attrs=8
  zone_is $small 128 state=CLOSED attrs=$((0x88))
  zone_is $small 192 state=FULL
  zone_is $small 256 state=EMPTY
  zone_is $small 320 state=OFFLINE
  transfer read $small 2 2 source
  blocks_hold $small 9 2 source
  blocks_hold $small 0 1 /dev/zero
}

# spares_held DISK DEVICE COMMAND...: each of furrow's commands is refused, and changes nothing.
spares_held() {
  local command words
  nvme zns reset-zone "$2" --select-all
  transfer write "$2" 0 1 piece
  for command in "${@:3}"; do
    read -ra words <<<"$command"
    refused "$in_use" holding "$1" furrow "${words[@]}" "$2"
  done
  zone_is "$2" 0 wp=1
  blocks_hold "$2" 0 1 piece
}

# Only the disk that was left open keeps its subsystem's number; the new controller has the next.
finds_renamed_disk() {
  disconnect
  stop_server
  host_furrow create held.img --zones 8 --zone-size 256k
  start_server held.img
  connect --nr-io-queues 1
  random_file piece 4096
  exec 3</dev/nvme0n1
  nvme disconnect --nqn "$nqn"
  fabrics connect --nqn "$nqn" --nr-io-queues 1
  eventually test -c /dev/ng1n2
  spares_held /dev/nvme0n2 /dev/ng1n2 {check,'bench --op write',format,sanitize}' --destroy-data' \
    {write,append}' --zone 0 --data x' 'zone reset --zone 0'
}

# connect_twice [OPTION...]: to a multipath drive. The options are nvme-core's.
connect_twice() {
  nvme disconnect --nqn "$nqn"
  eventually modprobe --remove nvme-tcp nvme-core
  load_driver nvme-tcp "$@"
  fabrics connect --nqn "$nqn" --nr-io-queues 1
  # nvme-cli 2.3 refuses this even with --duplicate-connect.
  echo "transport=tcp,traddr=127.0.0.1,trsvcid=$(port),nqn=$nqn,keep_alive_tmo=$patience,duplicate_connect" \
    >/dev/nvme-fabrics
}

finds_multipath_disk() {
  nvme disconnect --nqn "$nqn"
  stop_server
  start_server held.img --multipath
  connect_twice
  eventually test -d /sys/block/nvme0c1n1 -a -c /dev/ng0n1
  spares_held /dev/nvme0n1 /dev/ng0n1 'check --destroy-data'
}

finds_other_path() {
  connect_twice multipath=N
  eventually test -c /dev/ng0n1 -a -c /dev/ng1n1
  spares_held /dev/nvme0n1 /dev/ng1n1 'check --destroy-data'
  furrow format /dev/ng1n1 --destroy-data
  zone_is /dev/ng0n1 0 state=EMPTY
}

require "Linux attaches" attaches
check "furrow check will read a disk that is held, but not write it" refuses_held
check "it leaves a mounted file system alone" refuses_mounted
check "the default drive passes" passes
tail --lines 1 report
check "every zone is left Empty" is_empty
check "nvme-cli does what each form of line in a transcript says" replays
check "no command changes a held disk whose name differs from the device's" finds_renamed_disk
check "nor a held multipath disk" finds_multipath_disk
check "nor one that is held through another controller" finds_other_path
