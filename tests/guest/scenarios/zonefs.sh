# shellcheck shell=bash
# zonefs shows each zone as a file, and the drive's own report must agree with it.
# on request: part of make guest-long
# shellcheck source=../filesystem.sh
source /run/project/tests/guest/filesystem.sh

readonly zone=1024 capacity=$((3 << 20)) data_bytes=$((1280 << 10))

# mount_disk [OPTIONS]. By default the first error would make every file read-only.
mount_disk() { mount -t zonefs -o "errors=repair${1:+,$1}" $disk /mnt; }

# file_is N BYTES KEY=VALUE...: the file's size, and its zone. Zone 0 has the superblock.
file_is() {
  equal "the size of file $1" "$(stat --format %s "/mnt/seq/$1")" "$2"
  zone_is $generic $((($1 + 1) * zone)) "${@:3}"
}

# append N FILE: in one write, since dd drops O_DIRECT for a short last block.
append() {
  dd if="$2" of="/mnt/seq/$1" bs="$(stat --format %s "$2")" oflag=direct,append conv=notrunc
}

# holds N FILE
holds() { dd if="/mnt/seq/$1" bs=1M iflag=direct | cmp - "$2"; }

counts_are() { files_are "/sys/fs/zonefs/$(readlink $disk)" "$@"; }

makes_file_system() {
  local files
  host_furrow create drive.img --zones 16 --zone-size 4M --zone-capacity 3M \
    --max-open 3 --max-active 5
  start_server drive.img
  attach
  /run/project/tests/guest/zonefs_superblock.py >superblock
  dd if=superblock of=$disk bs=4k oflag=direct
  blkzone finish --count 1 $disk
  mount_disk
  files=(/mnt/seq/*)
  equal "the number of files" ${#files[@]} 15
  counts_are max_wro_seq_files=3 max_active_seq_files=5 nr_active_seq_files=0
  random_file piece 4096
  random_file data $data_bytes
}

appends() {
  append 0 data
  append 0 piece
  file_is 0 $((data_bytes + 4096)) state=IMP_OPENED wp=$((zone + 321))
  cat data piece >both
  holds 0 both
  refused 'Invalid argument' dd if=piece of=/mnt/seq/0 bs=4k oflag=direct conv=notrunc
}

fills() {
  fio --name fill --filename /mnt/seq/1 --size $capacity --rw write --bs 64k --direct 1 \
    --ioengine libaio --iodepth 8 --file_append 1 --fallocate none --create_on_open 1 \
    --buffer_pattern 0x5a
  file_is 1 $capacity state=FULL
  holds 1 <(head --bytes $capacity /dev/zero | tr '\0' Z)
  refused 'File too large' append 1 piece
}

truncates() {
  truncate --size $capacity /mnt/seq/0
  file_is 0 $capacity state=FULL
  truncate --size $capacity both
  holds 0 both
  truncate --size 0 /mnt/seq/{0,1}
  file_is 0 0 state=EMPTY wp=$zone
  file_is 1 0 state=EMPTY
}

meets_active_limit() {
  local file
  for file in {0..4}; do append "$file" piece; done
  counts_are nr_active_seq_files=5
  fields "$(stats_of $generic open | tail -n 1)" used=3 limit=3
  refused 'Value too large' append 5 piece
  fields "$(stats_of $generic refusals)" zone=6 code=$((0x1bd))
  file_is 5 0 state=EMPTY
  truncate --size $capacity /mnt/seq/0
  append 5 piece
  holds 5 piece
  truncate --size 0 /mnt/seq/{0..5}
}

opens_explicitly() {
  umount /mnt
  mount_disk explicit-open
  exec 3>>/mnt/seq/0 4>>/mnt/seq/1 5>>/mnt/seq/2
  file_is 2 0 state=EXP_OPENED
  refused 'Device or resource busy' append 3 piece
  append 0 data
  file_is 0 $data_bytes state=EXP_OPENED wp=$((zone + 320))
  exec 3>&-
  file_is 0 $data_bytes state=CLOSED
  append 3 piece
  file_is 3 4096 state=CLOSED
}

survives_kill() {
  restart KILL drive.img
  file_is 0 $data_bytes state=CLOSED
  holds 0 data
  holds 3 piece
  truncate --size 0 /mnt/seq/3
}

mode_is() { equal "the mode of file $1" "$(stat --format %a "/mnt/seq/$1")" "$2"; }

meets_read_only_zone() {
  furrow inject $generic read-only --zone 1
  refused 'Input/output error' append 0 piece
  mode_is 0 440
  file_is 0 $data_bytes state=READONLY
  holds 0 data
}

meets_offline_zone() {
  append 3 piece
  furrow inject $generic offline --zone 4
  refused 'Input/output error' dd if=/mnt/seq/3 of=read bs=4k iflag=direct
  mode_is 3 0
  file_is 3 0 state=OFFLINE
}

# A Read Only zone has no write pointer, so a new mount cannot tell how much it holds.
mounts_with_dead_zones() {
  restart TERM drive.img
  mode_is 0 0
  mode_is 3 0
  append 6 data
  holds 6 data
  umount /mnt
}

require "zonefs mounts, with a file for each zone and the drive's limits" makes_file_system
check "direct appends move the write pointer" appends
check "queued writes fill a file to the zone's capacity" fills
check "truncation finishes and resets zones" truncates
check "the kernel has not warned" driver_is_quiet
check "the drive closes zones to stay in its open limit, and enforces the active one" \
  meets_active_limit
check "explicit-open opens and closes zones with their files, up to the limit" opens_explicitly
require "the files are the same after the server is killed" survives_kill
check "a zone that turns Read Only leaves its file readable" meets_read_only_zone
check "a zone that goes Offline leaves its file empty" meets_offline_zone
check "it mounts again with both, and other files work" mounts_with_dead_zones
check "furrow verify finds nothing wrong" images_are_sound drive.img
