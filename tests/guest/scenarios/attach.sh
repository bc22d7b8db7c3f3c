# shellcheck shell=bash
# Stock Linux attaches to the drive, uses its zones and ZRWAs, and finds them as it left them.
# shellcheck source=../lib.sh
source /run/project/tests/guest/lib.sh
cd "$TMPDIR" || exit

readonly zoned=/dev/nvme-furrow-1 conventional=/dev/nvme-furrow-2
# In blocks, a zone is 1024 with a capacity of 768, and a ZRWA is 32, flushed in fours.
readonly geometry=(--zones 16 --zone-size 4M --zone-capacity 3M --block-size 4k --max-open 6
  --max-active 8 --extension-size 64 --zrwa-count 2 --zrwa-size 128k --zrwa-granularity 16k)
# fio has zones 0 to 7. Each of these is the first block of a zone.
readonly random=8192 appended=9216 extended=10240 spare=11264 late=12288
readonly zrwa_attribute=8 extension_attribute=128

serve() { start_server zoned.img conventional.img; }

create_and_serve() {
  host_furrow create zoned.img "${geometry[@]}"
  host_furrow create conventional.img --conventional --size 32M
  serve
}

discovers() {
  local log
  log=$(fabrics discover --output-format json)
  matches "$log" "\{[^{}]*${nqn}[^{}]*\}"
  fields "${BASH_REMATCH[0]}" trtype=tcp adrfam=ipv4 traddr=127.0.0.1 \
    "trsvcid=$(port)" "subnqn=$nqn"
}

connects_all() {
  fabrics connect-all
  eventually compgen -G '/dev/nvme*n2'
  disconnect
}

is_zoned_disk() {
  disk_has $zoned ro=0 size=131072 queue/{zoned=host-managed,nr_zones=16,chunk_sectors=8192} \
    queue/{logical_block_size=4096,fua=1,'write_cache=write back'}
  disk_has $zoned queue/{max_open_zones=6,max_active_zones=8,zone_append_max_bytes=1048576}
  matches "$(blkzone report --offset 8192 --count 1 $zoned)" \
    'start: 0x0*2000, len 0x0*2000, cap 0x0*1800, .*\(em\).*SEQ_WRITE_REQUIRED'
}

identifies_zrwa() {
  fields "$(nvme zns id-ns $zoned --output-format json)" zoc=0 ozcs=2 mar=7 mor=5 numzrwa=1 \
    zrwafg=4 zrwasz=32 zrwacap=1 zsze=1024 zdes=1
}

# verified_fio FLAG...: sizes on both sides of the in-capsule limit, so that some writes need R2T.
verified_fio() {
  fio --name verified --direct 1 --ioengine libaio --iodepth 8 --bssplit 4k/40:64k/40:512k/20 \
    --verify crc32c --verify_fatal 1 --verify_state_save 0 "$@"
}

# fills_zones FIRST: fio writes four zones to their capacity, and verifies them.
fills_zones() {
  keep_writes_in_order
  verified_fio --filename $zoned --zonemode zbd --rw write --offset "$1z" --size 4z
  zone_is $zoned $((($1 + 3) * 1024)) state=FULL
}

writes_zones_at_random() {
  verified_fio --filename $zoned --zonemode zbd --rw randwrite --size 4z --max_open_zones 3 \
    --bssplit 64k/100
}

uses_conventional() {
  disk_has $conventional size=65536 queue/zoned=none
  verified_fio --filename $conventional --rw randwrite --size 8M --end_fsync 1
}

opens_with_zrwa() {
  nvme zns open-zone $zoned --start-lba $random --zrwaa
  zone_is $zoned $random state=EXP_OPENED wp=$random attrs=$zrwa_attribute
}

# scribble OFFSET BLOCKS: writes fresh data into the zone, and into a file that mirrors it.
scribble() {
  random_file piece $(($2 * 4096))
  transfer write $zoned $((random + $1)) "$2" piece
  dd if=piece of=mirror bs=4096 seek="$1" conv=notrunc status=none
}

zone_mirrors() {
  truncate --size $((64 * 4096)) mirror
  blocks_hold $zoned $random 64 mirror
}

writes_out_of_order() {
  scribble 28 4
  scribble 9 3
  scribble 0 2
  zone_is $zoned $random wp=$random
  zone_mirrors
}

overwrites() {
  scribble 1 10
  zone_is $zoned $random wp=$random
  zone_mirrors
}

flushes_explicitly() {
  refused 'Invalid Field' nvme zns zrwa-flush-zone $zoned --lba $((random + 5))
  nvme zns zrwa-flush-zone $zoned --lba $((random + 7))
  zone_is $zoned $random wp=$((random + 8))
  refused '0x[46]1bc' transfer write $zoned $((random + 7)) 1 piece
  zone_mirrors
}

# The window is blocks 8 to 39, so reaching block 44 moves it by two granules.
flushes_implicitly() {
  scribble 43 2
  zone_is $zoned $random wp=$((random + 16)) attrs=$zrwa_attribute
  zone_mirrors
}

shares_the_pool() {
  random_file extension 64
  nvme zns set-zone-desc $zoned --start-lba $extended --zrwaa --data extension
  zone_is $zoned $extended state=CLOSED attrs=$((zrwa_attribute | extension_attribute))
  refused '0x[46]1b7' nvme zns open-zone $zoned --start-lba $spare --zrwaa
  zone_is $zoned $spare state=EMPTY
}

appends() {
  local append=(nvme zns zone-append "$zoned" --data-size 8192 --data piece --zslba)
  random_file piece 8192
  matches "$("${append[@]}" $appended)" "LBA $(printf %x $appended)"
  matches "$("${append[@]}" $appended)" "LBA $(printf %x $((appended + 2)))"
  blocks_hold $zoned $((appended + 2)) 2 piece
  refused '0x[46]1b6' "${append[@]}" $random
}

smart() { field "$1" "$(nvme smart-log /dev/nvme0 --output-format json)"; }

counts_in_smart() {
  local writes
  equal "critical warning" "$(smart critical_warning)" 0
  writes=$(smart host_write_commands)
  transfer write $zoned $((appended + 4)) 1 piece
  equal "write commands" "$(smart host_write_commands)" $((writes + 1))
}

logs_errors() {
  refused '0x[46]1bc' transfer write $zoned $((spare + 5)) 1 piece
  matches "$(nvme error-log /dev/nvme0 --log-entries 1)" 'status_field\s*: 0x[46]1bc.*nsid\s*: 0x1\s'
}

logs_firmware() {
  local revision
  read -r revision </sys/class/nvme/nvme0/firmware_rev
  matches "$(nvme fw-log /dev/nvme0)" "afi *: 0x1.*frs1 *:.*\($revision"
}

logs_effects() {
  matches "$(nvme effects-log /dev/nvme0 --csi 2)" \
    'ACS6 .*IOCS1 +\[[^]]*\] 00000003.*IOCS121 .*IOCS122 .*IOCS125 +\[[^]]*\] 00000003'
}

resets_controller() {
  nvme reset /dev/nvme0
  eventually controller_is live
  zone_is $zoned $random state=EXP_OPENED wp=$((random + 16)) attrs=$zrwa_attribute
  zone_mirrors
}

# Every descriptor, extension and byte. A power cycle closes open zones, so that much may differ.
snapshot() {
  nvme zns report-zones $zoned --extended | sed -E 's/State: 0x[234]0/State: active/'
  dd if=$zoned bs=1M iflag=direct status=none | cksum
  dd if=$conventional bs=1M count=8 iflag=direct status=none | cksum
}

survives_restart() {
  snapshot >before
  disconnect
  stop_server
  serve
  connect --hdr-digest --data-digest
  snapshot >after
  diff before after
  zone_is $zoned $random state=CLOSED wp=$((random + 16)) attrs=$zrwa_attribute
  zone_mirrors
}

keeps_using_zrwa() {
  scribble 20 30
  zone_is $zoned $random state=IMP_OPENED wp=$((random + 20))
  zone_mirrors
}

# Linux waits for its timeout, and warns, if the admin queue does not outlast the reset.
resets_subsystem() {
  nvme subsystem-reset /dev/nvme0
  eventually controller_is live
  zone_is $zoned $random state=CLOSED wp=$((random + 20))
  zone_mirrors
  driver_is_quiet 'resetting controller$'
}

survives_kill() {
  transfer write $zoned $late 1 piece
  snapshot >before
  kill_server
  eventually controller_is connecting
  serve
  eventually controller_is live
  snapshot >after
  diff before after
}

finishes_and_resets() {
  nvme zns finish-zone $zoned --start-lba $random
  zone_is $zoned $random state=FULL attrs=0
  zone_mirrors
  blkzone reset $zoned
  zone_is $zoned $random state=EMPTY wp=$random
  blocks_hold $zoned $random 64 /dev/zero
}

# sanitize_log_has KEY=VALUE...: the last Sanitize has also completed.
sanitize_log_has() { fields "$(nvme sanitize-log /dev/nvme0 --output-format json)" 'status=(1)' "$@"; }

sanitizes() {
  local disk
  for disk in $zoned $conventional; do
    dd if=/dev/urandom of="$disk" bs=4k count=3 oflag=direct
  done
  fields "$(nvme id-ns $zoned --output-format json)" nsze=16384 ncap=12288 nuse=3
  nvme sanitize /dev/nvme0 --sanact 2
  sanitize_log_has global_erased=1 cdw10_info=2
  zone_is $zoned 0 state=EMPTY wp=0
  for disk in $zoned $conventional; do
    blocks_hold "$disk" 0 64 /dev/zero
    fields "$(nvme id-ns "$disk" --output-format json)" nuse=0
  done
  disk_has $zoned size=131072
  # Linux keeps its own pointer for a partly written zone until it resets that itself.
  blkzone reset $zoned
  dd if=/dev/urandom of=$zoned bs=4k count=1 oflag=direct
  sanitize_log_has global_erased=0
}

ends_cleanly() {
  disconnect
  stop_server
}

require "furrow creates and serves two namespaces" create_and_serve
check "nvme discover lists the subsystem" discovers
check "nvme connect-all attaches it" connects_all
require "Linux connects without digests" connect
check "the disk is host-managed, with the drive's limits" is_zoned_disk
check "Identify shows the ZRWA" identifies_zrwa
check "fio fills and verifies zones" fills_zones 0
check "fio resets, rewrites and verifies zones at random" writes_zones_at_random
check "fio verifies the conventional namespace" uses_conventional
check "a zone opens with a ZRWA" opens_with_zrwa
check "the ZRWA takes writes out of order" writes_out_of_order
check "the ZRWA takes overwrites" overwrites
check "an explicit flush moves the write pointer" flushes_explicitly
check "a write past the ZRWA flushes implicitly" flushes_implicitly
check "an extension takes the last ZRWA of the pool" shares_the_pool
check "Zone Append returns where it wrote" appends
check "the SMART log counts writes" counts_in_smart
check "the error log holds the last error" logs_errors
check "the firmware log names the running revision" logs_firmware
check "the effects log lists the zone commands" logs_effects
check "the driver has not warned" driver_is_quiet
check "a controller reset leaves zones open" resets_controller
require "data and pointers survive a restart; Linux connects with digests" survives_restart
check "fio fills and verifies zones, with digests" fills_zones 4
check "the ZRWA still works after the restart" keeps_using_zrwa
check "the driver has warned of nothing but the reset" driver_is_quiet 'resetting controller$'
check "a subsystem reset closes zones, and nothing times out" resets_subsystem
check "completed writes survive SIGKILL, and Linux reconnects" survives_kill
check "Finish keeps the ZRWA's data, and Reset drops it" finishes_and_resets
check "Sanitize erases both namespaces, and Linux writes them again" sanitizes
check "the server ends with status 0 on SIGTERM" ends_cleanly
check "the driver has warned of nothing but the lost connection" \
  driver_is_quiet 'starting error recovery|failed to connect socket'
