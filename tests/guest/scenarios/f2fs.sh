# shellcheck shell=bash
# f2fs, with its metadata on a conventional namespace, collects garbage and loses power.
# on request: part of make guest-long
# shellcheck source=../filesystem.sh
source /run/project/tests/guest/filesystem.sh

readonly conventional=/dev/nvme-furrow-2 images=(zoned.img conventional.img)
readonly zones=40 capacity=8
readonly without_sync=2

mount_disk() { mount -t f2fs $conventional /mnt; }

# Slowly, lest the disk fill. Linux 6.1 ignores O_DIRECT here; dropping the cache writes it out.
write_until_error() {
  while dd if=/dev/zero of="$1" bs=64k count=8 oflag=append conv=notrunc status=none; do
    dd of="$1" count=0 oflag=nocache conv=notrunc status=none
  done
  return 1
}

makes_file_system() {
  # fsck.f2fs 1.15 and Linux count free segments differently where a capacity is below the size.
  host_furrow create zoned.img --zones $zones --zone-size ${capacity}M
  host_furrow create conventional.img --conventional --size 64M
  start_server "${images[@]}"
  attach
  mkfs.f2fs -m -c $disk $conventional
  mount_disk
}

has_collected() {
  local folder moved
  folder=/sys/fs/f2fs/$(readlink $conventional)
  moved=$(($(<"$folder/moved_blocks_foreground") + $(<"$folder/moved_blocks_background")))
  note "$moved blocks moved"
  ((moved > 0))
}

# fsck.f2fs reports some faults without failing.
is_clean() {
  local report
  umount /mnt
  report=$(fsck.f2fs -f --dry-run $conventional) || fail "$report"
  [[ ! $report =~ \[Fail\]|\[ASSERT\]|\[FIX\] ]] || fail "$report"
  matches "$report" 'other corrupted bugs +\[Ok'
}

remounts() {
  mount_disk
  files_match
}

# goes_on_after SIGNAL SEED
goes_on_after() {
  restart "$1" "${images[@]}"
  files_match
  churn "$2" 20 60
}

recovers() {
  files_match
  rm -f /mnt/load-*
  churn 4 40 60
  files_match
}

require "f2fs is made on a zoned and a conventional namespace" makes_file_system
require "it takes a mixed load larger than the disk" churn 1 400 100
check "it has collected garbage" has_collected
check "the files have their checksums" files_match
check "zones were reset and used again, and no command was refused" zones_were_reused \
  $((zones * capacity))
check "fsck.f2fs finds nothing wrong" is_clean
require "a remount keeps the files" remounts
require "it goes on after the server is stopped" goes_on_after TERM 2
require "it goes on after the server is killed" goes_on_after KILL 3
check "the kernel has not warned" driver_is_quiet
# The host goes down with the drive: Linux 6.12 can hang if f2fs writes on to a lost controller.
survives_power_cuts f2fs_io shutdown $without_sync /mnt
check "the older files are intact too, and it takes more load" recovers
check "fsck.f2fs finds nothing wrong after the cuts" is_clean
check "furrow verify finds nothing wrong" images_are_sound "${images[@]}"
