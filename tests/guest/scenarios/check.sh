# shellcheck shell=bash
# furrow check through /dev/ngXnY, and its transcripts through nvme-cli.
# shellcheck source=../lib.sh
source /run/project/tests/guest/lib.sh
cd "$TMPDIR" || exit

readonly disk=/dev/nvme-furrow-1 default=/dev/ng-furrow-1 small=/dev/ng-furrow-2
readonly in_use='nvme0n[12] is mounted or held'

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
  holding $disk furrow check $default
}

refuses_mounted() {
  mkfs.btrfs --quiet --nodiscard --metadata single --data single $disk
  mount $disk /mnt
  refused "$in_use" furrow check $default --destroy-data
  umount /mnt
  btrfs check $disk
}

passes() {
  furrow check $default --destroy-data | tee report
  matches "$(<report)" ' ([0-9]+) passed, 0 failed'
  ((BASH_REMATCH[1] >= 150)) || fail "too few cases ran"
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

require "Linux attaches" attaches
check "furrow check will read a disk that is held, but not write it" refuses_held
check "it leaves a mounted file system alone" refuses_mounted
check "the default drive passes" passes
tail --lines 1 report
check "every zone is left Empty" is_empty
check "nvme-cli does what each form of line in a transcript says" replays
