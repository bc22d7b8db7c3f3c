# shellcheck shell=bash
# libzbd's zbd tool manages zones, and copies one drive to another through a dump.
# on request: part of make guest-long
# shellcheck source=../lib.sh
source /run/project/tests/guest/lib.sh
cd "$TMPDIR" || exit

readonly disk=/dev/nvme-furrow-1 generic=/dev/ng-furrow-1 copy=/dev/nvme-furrow-2
readonly geometry=(--zones 16 --zone-size 4M --zone-capacity 3M --max-open 4 --max-active 6)
readonly zone=1024 zone_bytes=$((4 << 20))

attaches() {
  host_furrow create drive.img "${geometry[@]}"
  host_furrow create copy.img "${geometry[@]}"
  start_server drive.img copy.img
  connect --data-digest
  keep_writes_in_order
  random_file data $((1280 << 10))
}

# manage ACTION ZONE [COUNT]
manage() { zbd "$1" -ofst $(($2 * zone_bytes)) -len $((${3:-1} * zone_bytes)) $disk; }

write_to() { dd if=data of=$disk bs=256k seek=$(($1 * 16)) oflag=direct; }

# rows [FLAG...] DISK: the report's zones, without its headings.
rows() { zbd report -csv "$@" | sed -n '/^[0-9]/p'; }

# listed CONDITION 'ZONE...'
listed() {
  equal "the zones of -ro $1" "$(rows -ro "$1" $disk | awk '{print $1 + 0}' | paste -sd ' ')" "$2"
}

describes() {
  local report
  report=$(zbd report -i -n $disk)
  matches "$report" 'Zone model: host-managed'
  matches "$report" 'Zones: 16 zones of 4.0 MB'
  matches "$report" 'open zones: 4.*active zones: 6'
  matches "$(zbd report -c $disk)" "\b$((16 * 3 << 20)) "
}

# moves ACTION STATE CONDITION: zones 1 and 2, as the drive and as zbd report them.
moves() {
  manage "$1" 1 2
  zone_is $generic $zone "state=$2"
  zone_is $generic $((2 * zone)) "state=$2"
  listed "$3" '1 2'
}

resets() {
  manage reset 1 2
  listed em "$(echo {0..15})"
}

meets_limits() {
  manage open 0 4
  refused 'Too many references' manage open 4
  manage close 0 4
  manage open 4 2
  refused 'Value too large' manage open 6
  zbd reset $disk
  listed em "$(echo {0..15})"
}

dumps_and_restores() {
  local number
  for number in 1 3 5 7; do write_to $number; done
  manage close 3
  manage finish 5
  manage open 7
  zbd dump -d . -f drive $disk
  equal "the dump's report" "$(rows drive_zone_info.dump)" "$(rows $disk)"
  zbd restore -d . -f drive $copy
  equal "the copy's report" "$(rows $copy)" "$(rows $disk)"
  for number in 1 3 5 7; do
    dd if=$copy bs=256k skip=$((number * 16)) count=5 iflag=direct | cmp - data
  done
}

shows_faults() {
  furrow inject $generic read-only --zone 3
  furrow inject $generic offline --zone 9
  listed ro 3
  listed ol 9
  refused 'Input/output error' manage reset 3
}

require "Linux attaches to two namespaces" attaches
check "zbd report has the geometry and the limits" describes
check "zbd open" moves open EXP_OPENED oe
check "zbd close" moves close CLOSED cl
check "zbd finish" moves finish FULL fu
check "zbd reset" resets
check "zbd dump and zbd restore copy states, pointers and data" dumps_and_restores
check "the driver has not warned" driver_is_quiet
check "zbd resets the whole disk" zbd reset $disk
check "zbd open meets the open and the active limit" meets_limits
check "zbd report shows a Read Only and an Offline zone" shows_faults
