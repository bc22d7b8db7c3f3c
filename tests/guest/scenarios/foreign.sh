# shellcheck shell=bash
# furrow check on two other ZNS implementations. It leaves qemu.report and nvmet.report.
#
# on request: what it finds depends on the versions of QEMU and Linux
# qemu: -drive if=none,id=other,driver=null-co,size=64M,read-zeroes=on,snapshot=on
# qemu: -device nvme,serial=other,zoned.zasl=4
# qemu: -device nvme-ns,drive=other,logical_block_size=4096,physical_block_size=4096,zoned=on,zoned.zone_size=2M,zoned.zone_capacity=1536K,zoned.max_open=6,zoned.max_active=8,zoned.descr_ext_size=64,zoned.numzrwa=3,zoned.zrwas=64K,zoned.zrwafg=16K
# shellcheck source=../lib.sh
source /run/project/tests/guest/lib.sh

readonly config=/sys/kernel/config
readonly target_nqn=nqn.2026-01.test.furrow:nvmet target_address=127.0.0.2 target_port=4420

# configure FOLDER FILE=VALUE...
configure() {
  local pair
  mkdir "$1"
  for pair in "${@:2}"; do echo "${pair#*=}" >"$1/${pair%%=*}"; done
}

attaches_qemu() {
  load_driver nvme
  link_namespaces 0 qemu
}

starts_nvmet() {
  local subsystem=$config/nvmet/subsystems/$target_nqn
  modprobe null_blk nr_devices=0
  modprobe nvmet-tcp
  mount -t configfs configfs $config
  configure $config/nullb/nullb0 size=64 blocksize=4096 memory_backed=1 zoned=1 zone_size=2 \
    zone_capacity=1 zone_max_open=6 zone_max_active=8 power=1
  configure $subsystem attr_allow_any_host=1
  configure $subsystem/namespaces/1 device_path=/dev/nullb0 enable=1
  configure $config/nvmet/ports/1 addr_trtype=tcp addr_adrfam=ipv4 addr_traddr=$target_address \
    addr_trsvcid=$target_port
  ln -s $subsystem $config/nvmet/ports/1/subsystems/
}

# examines NAME TARGET: the checker comes to its end, whatever it finds, with every zone Empty.
examines() {
  furrow check "$2" --destroy-data --verbose >"$1.report" || equal "the exit status" $? 1
  matches "$(<"$1.report")" ' [1-9][0-9]+ passed, [0-9]+ failed'
  equal "the Empty zones" "$(furrow zones "$2" --json | grep -o '"state": *"empty"' | wc -l)" 32
}

require "Linux attaches to QEMU's drive" attaches_qemu
check "furrow check examines it through /dev/ngXnY" examines qemu /dev/ng-qemu-1
require "Linux's target serves a zoned null_blk" starts_nvmet
check "furrow check examines it over TCP" examines nvmet tcp://$target_address:$target_port
tail --quiet --lines 1 qemu.report nvmet.report
