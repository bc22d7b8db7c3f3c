# shellcheck shell=bash
# What the scenarios with a file system on /mnt share. They define mount_disk and, for power
# cuts, write_until_error FILE.
# shellcheck source=lib.sh
source /run/project/tests/guest/lib.sh
cd "$TMPDIR" || exit
mkdir synced

# shellcheck disable=SC2034 # The scenarios use it.
readonly disk=/dev/nvme-furrow-1 generic=/dev/ng-furrow-1

# A real host loses power with its drive. One that reconnected would go on writing as if nothing
# had been lost, and no file system survives that.
attach() {
  connect --ctrl-loss-tmo 0
  keep_writes_in_order
}

# restart TERM|KILL IMAGE...: with the file system unmounted meanwhile.
restart() {
  umount /mnt
  disconnect
  if [[ $1 == KILL ]]; then kill_server; else stop_server; fi
  start_server "${@:2}"
  attach
  mount_disk
}

# images_are_sound IMAGE...
images_are_sound() {
  local image
  disconnect
  stop_server
  for image in "$@"; do
    fields "$(host_furrow verify "$image" --json)" sound=true closed_cleanly=true
  done
}

# --- Aging

# churn SEED WRITE KEEP: writes and keeps so many MiB in /mnt/files, and their sums in ./sums.
churn() {
  mkdir -p /mnt/files
  /run/project/tests/guest/churn.py /mnt/files --seed "$1" --write "$2" --keep "$3" >sums
}

# folder_matches FOLDER SUMS: as read from the drive, with no file missing or left over.
folder_matches() {
  local folder=$1 sums=$TMPDIR/$2 files
  sync
  # Not the inodes too: the guest's programs would have to be found again.
  echo 1 >/proc/sys/vm/drop_caches
  env --chdir "$folder" md5sum --check --quiet --strict "$sums"
  files=("$folder"/*)
  equal "the number of files" ${#files[@]} "$(wc --lines <"$sums")"
}

files_match() { folder_matches /mnt/files sums; }

# zones_were_reused CAPACITY: the drive has taken more than its CAPACITY in MiB, and refused
# nothing.
zones_were_reused() {
  local stats written resets
  stats=$(furrow stats $generic --json)
  written=$(($(field host_bytes "$stats") >> 20))
  resets=$(field commands "$(stats_of $generic reset)")
  note "$written MiB written, $resets resets"
  ((written > $1 && resets > 0))
  matches "$stats" '"refusals":\[\]'
}

# --- Power cuts

has_grown() { (($(stat --format %s "$1") > $2)); }

# cut_under_load KEEP [COMMAND...]: COMMAND runs just before the cut.
cut_under_load() {
  local load=/mnt/load-$1 writer bytes cut
  : >"$load"
  write_until_error "$load" &
  writer=$!
  for bytes in 100 70000 1500000; do
    random_file "synced/$1-$bytes" $bytes
    dd if="synced/$1-$bytes" of="/mnt/$1-$bytes" bs=1M conv=fsync
  done
  eventually has_grown "$load" $(($(stat --format %s "$load") + 2 ** 21))

  "${@:2}"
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

# survives_power_cuts [COMMAND...]
survives_power_cuts() {
  local keep
  for keep in none some; do
    require "a power cut that keeps $keep loses blocks under load" cut_under_load $keep "$@"
    require "it mounts again, with every synced file intact" synced_files_are_intact
  done
}
