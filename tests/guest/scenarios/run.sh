# shellcheck shell=bash
# furrow run answers calls as Linux does, and hides a real device whose number it is given.
# shellcheck source=../lib.sh
source /run/project/tests/guest/lib.sh
cd "$TMPDIR" || exit

readonly mix=tests/run/programs/call_mix.py calls=1500

attaches() {
  local name
  for name in served run; do
    host_furrow create $name-1.img --zones 8 --zone-size 256k --zone-capacity 192k --max-open 3 \
      --max-active 4
    host_furrow create $name-2.img --conventional --size 2M
  done
  start_server served-{1,2}.img
  connect --nr-io-queues 1
  keep_writes_in_order
}

# agree NSID SEED. The host's side works in build/guest/run-KERNEL.
agree() {
  python3 -B /run/project/$mix "/dev/nvme-furrow-$1" "/dev/ng-furrow-$1" "$2" $calls >linux
  host_furrow run run-{1,2}.img -- python3 -B ../../../$mix "/dev/nvme99n$1" "/dev/ng99n$1" "$2" \
    $calls >furrow
  equal "the number of lines" "$(wc -l <linux)" $((calls + 1))
  diff linux furrow
  note "$(grep -cE "\bE[A-Z]{2,}\b" linux) of $calls steps met an error, of \
$(grep -oE "\bE[A-Z]{2,}\b" linux | sort -u | wc -l) kinds"
}

hides_real_device() {
  local before
  before=$(cat /dev/nvme0n[12] | cksum)
  ln -s /dev/nvme0n1 link
  # shellcheck disable=SC2016 # The inner shell expands them.
  furrow run --controller 0 --conventional --size 1M -- bash -ec '
    dd if=/dev/urandom of=link bs=64k count=1 oflag=direct
    cd /sys/block
    [[ $(echo /dev/nvme0* nvme*) == "/dev/nvme0 /dev/nvme0n1 nvme0n1" ]]
    [[ $(<nvme0n1/size) == 2048 ]]
    ! dd if=/dev/zero of=/dev/nvme0n2 bs=64k count=1 oflag=direct'
  equal "the real disks' checksum" "$(cat /dev/nvme0n[12] | cksum)" "$before"
}

require "Linux attaches" attaches
check "the calls on a zoned namespace give the same" agree 1 1
check "the calls on a conventional one give the same" agree 2 2
check "--controller 0 hides the real nvme0" hides_real_device
