# shellcheck shell=bash
# btrfs on the zoned disk loses power under write load, and keeps every file that was synced.
# shellcheck source=../lib.sh
source /run/project/tests/guest/lib.sh
cd "$TMPDIR" || exit
mkdir synced

readonly disk=/dev/nvme-furrow-1

# A real host loses power with its drive. One that reconnected would go on writing as if nothing
# had been lost, and no file system survives that.
attach() {
  connect --ctrl-loss-tmo 0
  keep_writes_in_order
}

# No periodic commit: it could empty the drive's cache just before the cut.
mount_disk() { mount -t btrfs -o commit=300 "$disk" /mnt; }

makes_file_system() {
  host_furrow create drive.img --zones 256 --zone-size 16M
  start_server drive.img
  attach
  # Linux refuses two copies whose write pointers differ, as they may after a cut.
  mkfs.btrfs --quiet --metadata single --data single "$disk"
  mount_disk
}

has_grown() { (($(stat --format %s "$1") > $2)); }

# cut_under_load KEEP
cut_under_load() {
  local load=/mnt/load-$1 writer bytes cut
  : >"$load"
  dd if=/dev/zero of="$load" bs=64k oflag=direct &
  writer=$!
  for bytes in 100 70000 1500000; do
    random_file "synced/$1-$bytes" $bytes
    dd if="synced/$1-$bytes" of="/mnt/$1-$bytes" bs=1M conv=fsync
  done
  eventually has_grown "$load" $(($(stat --format %s "$load") + 2 ** 21))

  cut=$(host_furrow inject "tcp://127.0.0.1:$(port)/$nqn" power-cut --keep "$1" --seed 1 --json)
  (($(field lost_blocks "$cut") > 0)) || fail "the cut lost nothing: $cut"
  if wait "$writer"; then fail "the writer did not notice the cut"; fi
  umount /mnt
  eventually test ! -e /sys/class/nvme-subsystem/nvme-subsys0
}

synced_files_are_intact() {
  local file
  attach
  mount_disk
  for file in synced/*; do cmp "$file" "/mnt/${file#synced/}"; done
}

is_clean() {
  umount /mnt
  btrfs check --check-data-csum "$disk"
}

image_is_sound() {
  disconnect
  stop_server
  fields "$(host_furrow verify drive.img --json)" sound=true closed_cleanly=true
}

require "btrfs is made on the zoned disk" makes_file_system
for keep in none some; do
  require "a power cut that keeps $keep loses blocks under load" cut_under_load $keep
  require "it mounts again, with every synced file intact" synced_files_are_intact
done
check "btrfs check finds nothing wrong" is_clean
check "furrow verify finds nothing wrong" image_is_sound
