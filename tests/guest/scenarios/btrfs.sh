# shellcheck shell=bash
# btrfs on the zoned disk loses power under write load, and keeps every file that was synced.
# kernels: 6.12 6.1
# shellcheck source=../filesystem.sh
source /run/project/tests/guest/filesystem.sh

# No periodic commit: it could empty the drive's cache just before the cut.
mount_disk() { mount -t btrfs -o commit=300 "$disk" /mnt; }

write_until_error() { dd if=/dev/zero of="$1" bs=64k oflag=direct; }

has_scheduler() {
  host_furrow create drive.img --zones 256 --zone-size 16M --max-append 128k
  start_server drive.img
  attach
  matches "$(<"/sys/block/$(readlink "$disk")/queue/scheduler")" '\[mq-deadline\]'
}

makes_file_system() {
  # Linux refuses two copies whose write pointers differ, as they may after a cut.
  mkfs.btrfs --quiet --metadata single --data single "$disk"
  mount_disk
}

# The checks after each power cut read it back.
syncs_large_file() {
  random_file synced/large $((4 << 20))
  dd if=synced/large of=/mnt/large bs=4M conv=fsync
}

is_clean() {
  umount /mnt
  btrfs check --check-data-csum "$disk"
}

require "with no option for the driver, the disk takes mq-deadline" has_scheduler
require "btrfs is made on the zoned disk" makes_file_system
check "it writes and syncs far more than one append can move" syncs_large_file
# shellcheck disable=SC2119 # Nothing runs before the cut.
survives_power_cuts
check "btrfs check finds nothing wrong" is_clean
check "furrow verify finds nothing wrong" images_are_sound drive.img
