# shellcheck shell=bash
# Injected faults as Linux's tools show them, and furrow's own commands on /dev/ngXnY.
#
# QEMU's zoned drive stands for another vendor's:
# qemu: -drive if=none,id=other,driver=null-co,size=32M,read-zeroes=on,snapshot=on
# qemu: -device nvme,serial=other,zoned.zasl=5
# qemu: -device nvme-ns,drive=other,logical_block_size=4096,physical_block_size=4096,zoned=on,zoned.zone_size=4M,zoned.zone_capacity=3M,zoned.max_open=5,zoned.max_active=6,zoned.descr_ext_size=64,zoned.numzrwa=2,zoned.zrwas=128K,zoned.zrwafg=16K
# qemu: -drive if=none,id=tagged,driver=null-co,size=8M,read-zeroes=on,snapshot=on
# qemu: -device nvme-ns,drive=tagged,logical_block_size=4096,physical_block_size=4096,ms=16
# shellcheck source=../lib.sh
source /run/project/tests/guest/lib.sh
cd "$TMPDIR" || exit

readonly disk=/dev/nvme-furrow-1 plain=/dev/ng-furrow-1 wandering=/dev/ng-furrow-2
readonly protected=/dev/ng-furrow-3 protected_conventional=/dev/ng-furrow-4
readonly foreign=/dev/ng-qemu-1 foreign_metadata=/dev/ng-qemu-2
readonly geometry=(--zones 16 --zone-size 4M --zone-capacity 3M --block-size 4k
  --extension-size 64 --zrwa-count 2 --zrwa-size 128k --zrwa-granularity 16k)
readonly zone=1024
# Inject's faults, and the attributes of a zone descriptor.
readonly read_only=1 excursion=3 recommend_reset=4 recommend_finish=5
readonly finished_by_controller=1 finish_recommended=2 reset_recommended=4
readonly tracing=/sys/kernel/tracing
# What Linux says of any drive that has excursions, and of any Zone Descriptor Changed event.
readonly hides_wandering='zone operations:3 not supported for namespace:2'
readonly zone_event='async event result 00bfef02'

attaches() {
  host_furrow create plain.img "${geometry[@]}" --reset-limits 1001,1002,1003,1004 \
    --finish-limits 2001,2002,2003,2004
  host_furrow create wandering.img "${geometry[@]}" --excursions --variable-capacity
  host_furrow create protected.img "${geometry[@]}" --metadata-size 8 --protection 1
  host_furrow create conventional.img --conventional --size 8M --metadata-size 8 --protection 1
  start_server plain.img wandering.img protected.img conventional.img
  connect --data-digest
  random_file piece 4096
  random_file long $((1280 * 1024))
}

# passthru NSID FAULT ZONE [LIMIT]: Inject, with nothing but nvme-cli.
passthru() {
  nvme admin-passthru /dev/nvme0 --opcode 0xc0 --namespace-id "$1" \
    --cdw12 $(($2 | ${4:-0} << 8)) --cdw14 "$3"
}

# numbers KEY JSON: every value of that key, in order.
numbers() { grep -oP "\"$1\" *: *\K\d+" <<<"$2" | paste -sd ' '; }

# attention_is DEVICE 'START...': the zones that report option 9h lists.
attention_is() {
  local report
  report=$(nvme zns report-zones "$1" --state 9 --output-format json)
  equal "the zones of option 9h" "$(numbers slba "$report")" "$2"
}

# changes_are DEVICE 'START...' [--rae]: the Changed Zone List, which has no set order.
changes_are() {
  local log
  log=$(nvme zns changed-zone-list "$1" "${@:3}")
  equal "the changed zones" "$(sed -n 's/^zid *[0-9]*: *//p' <<<"$log" | sort -n | paste -sd ' ')" "$2"
}

shows_limits() {
  fields "$(nvme zns id-ns $plain --output-format json)" rrl=1001 rrl1=1002 rrl2=1003 rrl3=1004 \
    frl=2001 frl1=2002 frl2=2003 frl3=2004
}

# Linux never asks for Zone Descriptor Changed events itself.
enables_events() {
  nvme set-feature /dev/nvme0 --feature-id 0x0b --value $((1 << 27 | 1 << 8))
  changes_are $plain ''
}

recommends_by_passthru() {
  transfer write $plain $((1 * zone)) 1 piece
  nvme zns finish-zone $plain --start-lba $((2 * zone))
  passthru 1 $recommend_finish 1 1
  passthru 1 $recommend_reset 2 2
  refused '0x[46]7c2' passthru 1 $recommend_reset 0
  zone_is $plain $((1 * zone)) attrs=$finish_recommended attrs_info=1
  zone_is $plain $((2 * zone)) attrs=$reset_recommended attrs_info=$((2 << 2))
}

recommends_by_furrow() {
  transfer write $plain $((3 * zone)) 1 piece
  nvme zns finish-zone $plain --start-lba $((4 * zone))
  furrow inject $plain recommend-finish --zone 3 --limit 3
  furrow inject $plain recommend-reset --zone 4 --limit 1
  zone_is $plain $((3 * zone)) attrs=$finish_recommended attrs_info=3
  zone_is $plain $((4 * zone)) attrs=$reset_recommended attrs_info=$((1 << 2))
}

lists_changes() {
  changes_are $plain '1024 2048 3072 4096' --rae
  changes_are $plain '1024 2048 3072 4096'
  changes_are $plain ''
}

lists_attention() {
  attention_is $plain '1024 2048 3072 4096'
  furrow inject $plain withdraw --zone 3
  nvme zns reset-zone $plain --start-lba $((2 * zone))
  attention_is $plain '1024 4096'
}

shows_dead_zones() {
  local sectors=$((zone * 8))
  transfer write $plain $((5 * zone)) 1 piece
  passthru 1 $read_only 5
  furrow inject $plain offline --zone 6
  matches "$(blkzone report --offset $((5 * sectors)) --count 2 $disk)" 'zcond:13\(ro\).*zcond:15\(of\)'
  blocks_hold $plain $((5 * zone)) 1 piece
  refused '0x[46]1ba' transfer write $plain $((5 * zone + 1)) 1 piece
  refused '0x[46]1bb' transfer read $plain $((6 * zone)) 1 read
}

fails_blocks() {
  furrow inject $plain read-error --lba $((1 * zone))
  refused 'No data available' dd if=$disk of=read bs=4k skip=$((1 * zone)) count=1 iflag=direct
  furrow inject $plain write-error --lba $((7 * zone))
  refused 'No data available' dd if=piece of=$disk bs=4k seek=$((7 * zone)) oflag=direct
  driver_is_quiet "sct 0x2 / sc 0x8[01]|medium error, dev nvme.* sector (8192|57344) |$zone_event"
}

takes_excursions() {
  fields "$(nvme zns id-ns $wandering --output-format json)" zoc=3
  nvme zns open-zone $wandering --start-lba $zone --zrwaa
  transfer write $wandering $((zone + 9)) 1 piece
  passthru 2 $excursion 1
  zone_is $wandering $zone state=FULL attrs=$finished_by_controller
  blocks_hold $wandering $((zone + 9)) 1 piece
  attention_is $wandering $zone
  changes_are $wandering $zone
}

shrinks() {
  furrow inject $wandering capacity --zone 1 --size 1M
  fields "$(furrow zone reset $wandering --zone 1 --json)" capacity_changed=true
  zone_is $wandering $zone state=EMPTY cap=256 attrs=0
}

# round_trip DEVICE LBA: more than one command can move.
round_trip() {
  furrow write "$1" --lba "$2" --file long
  furrow read "$1" --lba "$2" --size 1280k --output read
  cmp long read
}

# Linux carries no metadata over TCP. 6.1 has the drive add and strip protection information;
# 6.12 offers no blocks.
block_layer_copes() {
  local nsid
  for nsid in 3 4; do
    if [[ $(uname -r) == 6.1.* ]]; then
      dd if=long of=/dev/nvme-furrow-$nsid bs=256k oflag=direct
      dd if=/dev/nvme-furrow-$nsid bs=256k count=5 iflag=direct | cmp - long
    else
      disk_has /dev/nvme-furrow-$nsid size=0
    fi
  done
}

uses_protected() {
  round_trip $protected $zone
  fields "$(furrow append $protected --zone 1 --file piece --json)" lba=$((zone + 320))
  furrow read $protected --lba $((zone + 320)) | cmp - piece
  round_trip $protected_conventional 7
}

# Linux learns from the effects log that it must scan the namespace again.
formats() {
  furrow format $protected --metadata-size 0 --block-size 512 --destroy-data
  eventually disk_has /dev/nvme-furrow-3 size=131072 queue/{logical_block_size=512,nr_zones=16}
  dd if=piece of=/dev/nvme-furrow-3 bs=4k oflag=direct
  furrow read $protected --zone 0 | cmp - piece
}

formats_foreign() {
  furrow format $foreign_metadata --block-size 512 --metadata-size 0 --destroy-data
  fields "$(furrow info $foreign_metadata --json)" block_size=512 metadata_size=0
}

# drives DEVICE MODEL: furrow's commands, in zones 0 and 7.
drives() {
  local last=$((7 * zone))
  fields "$(furrow info "$1" --json)" "model=$2" zone_size=4194304 zone_capacity=3145728 \
    zrwa_size=131072 zrwa_granularity=16384
  round_trip "$1" 0
  fields "$(furrow append "$1" --zone 0 --file piece --json)" lba=320
  blocks_hold "$1" 320 1 piece
  refused 'Zone Invalid Write' furrow write "$1" --lba 3 --file piece
  fields "$(furrow zone close "$1" --zone 0 --json)" state=closed write_pointer=321
  fields "$(furrow zone finish "$1" --zone 0 --json)" state=full
  refused 'Invalid Zone State Transition' furrow zone offline "$1" --zone 0
  fields "$(furrow zone reset "$1" --zone 0 --json)" state=empty
  furrow zone set-extension "$1" --zone 0 --data label
  matches "$(furrow zones "$1" --extensions)" 'extension 6c6162656c00'
  fields "$(furrow zone open "$1" --zone 7 --zrwa --json)" state=explicitly-opened zrwa=true
  furrow write "$1" --lba $((last + 2)) --file piece
  fields "$(furrow zone flush "$1" --lba $((last + 3)) --json)" write_pointer=$((last + 4))
}

# It follows `drives`, the only user of appends on this namespace.
shows_statistics() {
  fields "$(stats_of $wandering append)" commands=1 errors=0 bytes=4096
  fields "$(stats_of $wandering zrwa)" used=1 limit=2
  refused 'Zone Invalid Write' furrow write $wandering --lba $((9 * zone + 3)) --file piece
  fields "$(stats_of $wandering refusals)" kind=write zone=9 lba=$((9 * zone + 3))
  matches "$(furrow stats $wandering)" 'Zone Invalid Write'
}

# Linux refuses 1 MiB from an unaligned buffer only if no two of its pages are neighbours. Freeing
# every other page of a file in memory leaves such pages to be handed out next.
moves_most() {
  fields "$(furrow info $plain --json)" max_transfer=1048576
  mkdir comb
  mount -t tmpfs tmpfs comb
  perl -e 'print "x" x 4096, "\0" x 4096 for 1 .. 4096' >comb/file
  fallocate --dig-holes comb/file
  for _ in {1..4}; do
    round_trip $plain $((15 * zone))
    furrow zone reset $plain --zone 15
  done
  umount comb
}

# maps DEVICE: it follows `drives`, which leaves zone 0 closed and zone 7 open.
maps() { matches "$(LC_ALL=C furrow zones "$1" --map --count 8)" '0  c\.\.{12}e0'; }

takes_offline() { fields "$(furrow zone offline $plain --zone 5 --json)" state=offline; }

refuses_other_devices() {
  # Linux numbers the disks as it finds them, and the one with excursions has none.
  matches "$(furrow info "$(realpath $disk)")" 'model +Furrow'
  refused 'use /dev/ngXnY' furrow info /dev/nvme0
  ln -s nvme0 /dev/ng-controller
  refused 'such as /dev/ng0n1' furrow info /dev/ng-controller
  refused 'cannot open: No such file' furrow info /dev/ng0n9
  refused 'no namespace 2' furrow info $plain --nsid 2
}

attaches_foreign() {
  load_driver nvme
  eventually compgen -G '/dev/ng1n*'
  link_namespaces 1 qemu
}

# geometry_of DEVICE [PREFIX...]: what Identify says of geometry, limits and formats, by nvme-cli.
# QEMU gives every format the count of blocks in a zone that the one in use has, so only that counts.
geometry_of() {
  # shellcheck disable=SC2016
  "${@:2}" sh -c 'nvme id-ctrl $0; nvme id-ns $0; nvme zns id-ctrl $0; nvme zns id-ns $0' "$1" |
    grep -E '^(mdts|nsze|nlbaf|flbas|dps|lbaf|lbafe.*use|zasl|zoc|ozcs|m[ao]r|[rf]rl[123]?|numzrwa|zrwa\w+)\b'
}

copies_foreign() {
  local theirs
  theirs=$(geometry_of $foreign)
  matches "$theirs" 'mdts +: 7.*lbaf +7.*zasl +: 5.*mar +: 0x5.*zrwasz *: 32.*lbafe +4'
  matches "$(furrow create like.img --like $foreign)" '8 zones of 3 MiB.*not learnt: timing'
  equal "the copy's Identify" "$(geometry_of /dev/ng99n1 furrow run like.img --)" "$theirs"
  matches "$(furrow create tagged.img --like $foreign_metadata)" 'metadata travels in a buffer'
  fields "$(furrow info tagged.img --json)" zoned=false metadata_size=16 \
    "blocks=$(field blocks "$(furrow info $foreign_metadata --json)")"
}

# With no buffer for it, the metadata would be whatever is at physical address 0.
zeroes_separate_metadata() {
  round_trip $foreign_metadata 0
  transfer read $foreign_metadata 0 1 read --metadata-size 16 --metadata metadata
  cmp --bytes 16 metadata /dev/zero
}

# The kernel's trace has every admin command, and those from C0h on are the vendors'.
spares_foreign() {
  mount -t tracefs tracefs $tracing
  echo 'qid == 0 && opcode >= 0xc0' >$tracing/events/nvme/nvme_setup_cmd/filter
  echo 1 >$tracing/events/nvme/nvme_setup_cmd/enable
  refused 'Furrow' furrow inject $foreign offline --zone 1
  refused 'only a Furrow drive' furrow stats $foreign
  furrow inject $plain offline --zone 8
  equal "who got vendor commands" "$(grep -oP 'nvme_setup_cmd: \K\w+' $tracing/trace)" nvme0
}

ends_cleanly() {
  disconnect
  stop_server
}

require "Linux attaches to four namespaces" attaches
check "the driver has warned only that it hides the disk with excursions" driver_is_quiet \
  "$hides_wandering"
check "Identify shows the eight limits" shows_limits
check "a host enables zone events" enables_events
check "nvme admin-passthru makes recommendations, with their selectors" recommends_by_passthru
check "furrow inject makes recommendations, with their selectors" recommends_by_furrow
check "the Changed Zone List has them, until it is read without RAE" lists_changes
check "report option 9h lists them, until they end" lists_attention
check "blkzone shows a Read Only and an Offline zone" shows_dead_zones
check "media errors reach the block layer" fails_blocks
check "an excursion finishes a zone, and keeps its ZRWA's data" takes_excursions
check "a reset reports a changed capacity" shrinks
check "the block layer uses a protected namespace rightly or not at all" block_layer_copes
check "protected namespaces work through /dev/ngXnY" uses_protected
check "a format without metadata gives Linux the blocks" formats
check "furrow's commands work on /dev/ngXnY" drives $wandering Furrow
check "furrow stats reads the drive's log pages through /dev/ngXnY" shows_statistics
check "commands of the largest size pass wherever their buffers lie" moves_most
check "furrow takes a Read Only zone offline" takes_offline
check "furrow names the right device when given another" refuses_other_devices
require "Linux attaches to QEMU's zoned drive" attaches_foreign
check "furrow's commands work on QEMU's drive" drives $foreign QEMU
check "furrow draws a map of QEMU's drive" maps $foreign
check "create --like gives a drive with the geometry and limits of QEMU's" copies_foreign
check "furrow gives separate metadata a buffer" zeroes_separate_metadata
check "furrow formats QEMU's drive" formats_foreign
check "furrow inject sends QEMU's drive no vendor command" spares_foreign
check "the server ends with status 0 on SIGTERM" ends_cleanly
check "the driver has warned of nothing unexpected" driver_is_quiet \
  "$hides_wandering|$zone_event|nvme1: using unchecked metadata buffer"
