# shellcheck shell=bash
# furrow crashtest runs in the guest, and Linux mounts btrfs from each of its states.
# on request: part of make guest-long
# shellcheck source=../lib.sh
source /run/project/tests/guest/lib.sh
cd "$TMPDIR" || exit

readonly steps=/run/project/tests/guest/btrfs_steps
# Without either option some states fail; see docs/software.md.
readonly sound='--metadata single --nodesize 4096'

prepares() {
  # The drive is in the guest this time, so 127.0.0.1 must no longer be the host's.
  ip route delete 127.0.0.1/32
  ip address add 127.0.0.1/32 dev lo
  load_driver nvme-tcp
  modprobe btrfs
  mkdir originals
  random_file originals/1 100
  random_file originals/2 20000
  random_file originals/3 5000
}

# crashtest MKFS-OPTIONS DD-OPERANDS [FLAG...]
crashtest() {
  furrow crashtest --zones 32 --zone-size 16M --max-append 128k --seconds 900 \
    --timeout $patience --setup "$steps make --data single $1" --workload "$steps write $2" \
    --check "$steps verify" "${@:3}"
}

keeps_synced_files() {
  local report
  report=$(crashtest "$sound" conv=fsync --json) || fail "$report"
  fields "$report" exhaustive=true
  note "$(field checked "$report") states of $(field commands "$report") commands"
}

require "the guest has its own loopback, and the drivers" prepares
check "every state mounts, has the synced files, and passes btrfs check" keeps_synced_files
check "a file that is acknowledged without a sync is missed" \
  refused 'cmp: /mnt/1: No such file' crashtest "$sound" ''
check "a torn write leaves later tree blocks unaligned" \
  refused 'Needs +tear.*not nodesize aligned' crashtest '--metadata single' conv=fsync
check "a cut between the two copies of the metadata stops the mount" \
  refused 'write pointer offset mismatch' crashtest '--metadata dup' conv=fsync
