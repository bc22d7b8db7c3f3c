# shellcheck shell=bash
# btrfs writes more than the zoned disk holds, so that it has to move data and reset zones.
# on request: part of make guest-long
# shellcheck source=../filesystem.sh
source /run/project/tests/guest/filesystem.sh

readonly zones=48 capacity=12

mount_disk() { mount -t btrfs -o commit=5 $disk /mnt; }

makes_file_system() {
  # At an active limit, Linux 6.12's balance and scrub can deadlock; see docs/software.md.
  host_furrow create drive.img --zones $zones --zone-size 16M --zone-capacity ${capacity}M \
    --max-open 14 --max-active 0
  start_server drive.img
  attach
  mkfs.btrfs --quiet $disk
  mount_disk
  btrfs subvolume create /mnt/files
  # By default reclaim waits until three quarters of the disk are taken, which is too late on one
  # so small. Linux takes no threshold below this one.
  echo 51 >"$(compgen -G '/sys/fs/btrfs/*/bg_reclaim_threshold')"
}

takes_snapshot() {
  churn 1 60 30
  btrfs subvolume snapshot -r /mnt/files /mnt/snapshot
  cp sums snapshot-sums
}

all_files_match() {
  files_match
  folder_matches /mnt/snapshot snapshot-sums
}

reclaims() {
  local count
  count=$(dmesg | grep --count 'relocating block group')
  note "$count block groups relocated"
}

balances() {
  matches "$(btrfs balance start --full-balance /mnt)" 'had to relocate [1-9][0-9]* out of'
  all_files_match
}

scrubs() {
  matches "$(btrfs scrub start -B /mnt)" 'no errors found'
  btrfs device stats --check /mnt
}

remounts() {
  umount /mnt
  mount_disk
  all_files_match
}

# goes_on_after SIGNAL SEED
goes_on_after() {
  restart "$1" drive.img
  all_files_match
  churn "$2" 20 60
}

drops_snapshot() {
  btrfs subvolume delete --commit-after /mnt/snapshot
  btrfs subvolume sync /mnt
  files_match
}

is_clean() {
  umount /mnt
  btrfs check --check-data-csum $disk
}

require "btrfs is made on the zoned disk" makes_file_system
require "it takes a snapshot of some files" takes_snapshot
require "it takes a long mixed load" churn 2 400 60
check "it has relocated block groups by itself" reclaims
check "the files and the snapshot have their checksums" all_files_match
check "a full balance keeps them" balances
check "a scrub finds no error" scrubs
check "zones were reset and used again, and no command was refused" zones_were_reused \
  $((zones * capacity))
require "a remount keeps the files" remounts
require "it goes on after the server is stopped" goes_on_after TERM 3
require "it goes on after the server is killed" goes_on_after KILL 4
check "deleting the snapshot keeps the files" drops_snapshot
check "btrfs check finds nothing wrong" is_clean
check "furrow verify finds nothing wrong" images_are_sound drive.img
check "the kernel has not warned" driver_is_quiet
