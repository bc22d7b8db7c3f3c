# shellcheck shell=bash
# btrfs on the zoned disk loses power under write load, and keeps every file that was synced.
# shellcheck source=../filesystem.sh
source /run/project/tests/guest/filesystem.sh

# No periodic commit: it could empty the drive's cache just before the cut.
mount_disk() { mount -t btrfs -o commit=300 "$disk" /mnt; }

write_until_error() { dd if=/dev/zero of="$1" bs=64k oflag=direct; }

makes_file_system() {
  host_furrow create drive.img --zones 256 --zone-size 16M
  start_server drive.img
  load_driver_for_btrfs
  attach
  # Linux refuses two copies whose write pointers differ, as they may after a cut.
  mkfs.btrfs --quiet --metadata single --data single "$disk"
  mount_disk
}

is_clean() {
  umount /mnt
  btrfs check --check-data-csum "$disk"
}

require "btrfs is made on the zoned disk" makes_file_system
# shellcheck disable=SC2119 # Nothing runs before the cut.
survives_power_cuts
check "btrfs check finds nothing wrong" is_clean
check "furrow verify finds nothing wrong" images_are_sound drive.img
