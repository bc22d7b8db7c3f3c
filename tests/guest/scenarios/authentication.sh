# shellcheck shell=bash
# Linux authenticates with DH-HMAC-CHAP. Debian builds its 6.1 without that.
# shellcheck source=../lib.sh
source /run/project/tests/guest/lib.sh
cd /run/work || exit

readonly zoned=/dev/nvme-furrow-1

create_and_serve() {
  local name transformation=1
  umask 077
  for name in host controller wrong; do
    nvme gen-dhchap-key --hmac $((transformation++)) --nqn $nqn >$name.key
  done
  host_furrow create zoned.img --zones 8 --zone-size 1M
  start_server zoned.img --secret host.key --controller-secret controller.key
}

# logged REGEX: since the last call.
logged() { matches "$(dmesg --read-clear | tee --append dmesg.log)" "$1"; }

discovers() { matches "$(fabrics discover)" "subnqn: +$nqn.*current discovery subsystem"; }

# is_refused REGEX [FLAG...]
is_refused() {
  refused '' fabrics connect --nqn $nqn "${@:2}"
  logged "$1"
  eventually test ! -e /sys/class/nvme/nvme0
}

# writes_at LBA
writes_at() {
  random_file "$TMPDIR/piece" 4096
  transfer write $zoned "$1" 1 "$TMPDIR/piece"
  blocks_hold $zoned "$1" 1 "$TMPDIR/piece"
}

connects_one_way() {
  connect --nr-io-queues 1 --dhchap-secret "$(<host.key)"
  logged 'qid 0: authenticated with hash hmac\(sha512\) dhgroup ffdhe2048'
  writes_at 0
  disconnect
}

connects_both_ways() {
  connect --nr-io-queues 1 --dhchap-secret "$(<host.key)" --dhchap-ctrl-secret "$(<controller.key)"
  logged 'qid 0: controller authenticated'
  writes_at 1
}

has_authenticated_again() { [[ $(dmesg) == *'controller authenticated'* ]]; }

reauthenticates() {
  echo -n "$(<host.key)" >/sys/class/nvme/nvme0/dhchap_secret
  eventually has_authenticated_again
  writes_at 2
  driver_is_quiet ''
  disconnect
}

require "furrow serves with the secrets that nvme-cli makes" create_and_serve
check "nvme discover needs no secret, and lists the discovery subsystem" discovers
check "Linux is refused without a secret" is_refused 'qid 0: no key'
check "Linux is refused with a wrong secret" \
  is_refused 'authentication failed' --dhchap-secret "$(<wrong.key)"
check "Linux refuses a controller with another secret" is_refused \
  'controller authentication failed' --dhchap-secret "$(<host.key)" -C "$(<wrong.key)"
check "Linux connects with the right secret" connects_one_way
require "Linux authenticates the controller too" connects_both_ways
check "Linux authenticates again on live queues" reauthenticates
check "the server ends with status 0" stop_server
