# shellcheck shell=bash
# A real drive's set-up script, f2fs across the namespaces that it makes, and a restart.
# shellcheck disable=SC2119 # connect needs no flag here.
# shellcheck source=../lib.sh
source /run/project/tests/guest/lib.sh

readonly conventional=/dev/nvme-furrow-1 zoned=/dev/nvme-furrow-2

deletes_all() {
  host_furrow create drive --managed
  start_server drive
  connect
  nvme delete-ns /dev/nvme0 -n 0xffffffff
  eventually test ! -e /dev/nvme0n1
}

creates_two() {
  local own
  nvme create-ns /dev/nvme0 -s 1048576 -c 1048576 -b 4096 --csi=0
  nvme create-ns /dev/nvme0 -s 4194304 -c 4194304 -b 4096 --csi=2
  own=$(field cntlid "$(nvme id-ctrl /dev/nvme0 --output-format json)")
  nvme attach-ns /dev/nvme0 -n 1 -c 0
  nvme attach-ns /dev/nvme0 -n 2 -c "$own"
  link_namespaces 0 furrow
  disk_has $conventional size=8388608 queue/zoned=none
  disk_has $zoned size=33554432 queue/zoned=host-managed queue/max_active_zones=14
}

holds_f2fs() {
  mkfs.f2fs -m -c $zoned $conventional
  mount -t f2fs $conventional /mnt
  random_file "$TMPDIR/data" 1M
  # The first section lies on the conventional namespace, and Linux 6.12 takes the next from zones.
  dd if=/dev/zero of=/mnt/filler bs=1M count=64 conv=fsync status=none
  cp "$TMPDIR/data" /mnt
  umount /mnt
  (($(field nuse "$(nvme id-ns $zoned --output-format json)") >= 256)) ||
    fail "the file is not on the zoned namespace"
}

is_kept() {
  disconnect
  stop_server
  start_server drive
  connect
  mount -t f2fs $conventional /mnt
  cmp "$TMPDIR/data" /mnt/data
  umount /mnt
}

require "deleting every namespace takes Linux's disk away" deletes_all
require "a conventional and a zoned namespace become disks" creates_two
require "f2fs is made across them" holds_f2fs
check "a restart of the server keeps all of it" is_kept
check "the kernel has not warned" driver_is_quiet
