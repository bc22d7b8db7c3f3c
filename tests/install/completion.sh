#!/usr/bin/env bash
# Types at real shells, on a terminal, and reads what Tab makes of each line.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

# What is typed before Tab | what it becomes
cases=(
  'furrow crea|furrow create'
  'furrow --vers|furrow --version'
  'furrow help inj|furrow help inject'
  'furrow zone fin|furrow zone finish'
  'furrow zone open drive.img --zr|furrow zone open drive.img --zrwa'
  'furrow zone close drive.img --zrw|furrow zone close drive.img --zrw'
  'furrow info dri|furrow info drive.img'
  'furrow info --js|furrow info --json'
  'furrow serve one.img dri|furrow serve one.img drive.img'
  'furrow serve --threads dri|furrow serve --threads dri'
  'furrow serve --trace=dri|furrow serve --trace=drive.img'
  'furrow inject drive.img pow|furrow inject drive.img power-cut'
  'furrow inject --zone 1 tcp://127.0.0.1:1 exc|furrow inject --zone 1 tcp://127.0.0.1:1 excursion'
  'furrow inject drive.img --keep n|furrow inject drive.img --keep none'
  'furrow inject drive.img --keep=n|furrow inject drive.img --keep=none'
  'furrow create x --profile host|furrow create x --profile hostile'
  'furrow create x --profile min|furrow create x --profile mine.toml'
  'furrow bench memory --op rand|furrow bench memory --op randread'
  'furrow zones drive.img --state att|furrow zones drive.img --state attention'
  'furrow completion z|furrow completion zsh'
)

install_and_move
mkdir home
touch home/drive.img home/mine.toml
share=$work/prefix/share

# expect_completes SHELL SETUP
expect_completes() {
  local case
  rm -f lines
  {
    echo "$2"
    # After Tab, Ctrl-A and Ctrl-E make the line an echo of itself.
    for case in "${cases[@]}"; do printf '%s\t\001echo \005 >>../lines\n' "${case%|*}"; done
    echo exit
  } >keys
  (cd home && env -i HOME="$PWD" TERM=xterm LANG=C.UTF-8 PATH="$work/prefix/bin:$PATH" \
    timeout 120 script --quiet --command "$1" ../screen <../keys >/dev/null)
  same "what '$1' completes" "$(printf '%s\n' "${cases[@]#*|}")" "$(<lines)"
}

expect_completes 'bash --norc' "source $share/bash-completion/completions/furrow"
zsh_setup='bindkey -e; autoload compinit; compinit -u -D'
expect_completes 'zsh -f' "fpath+=$share/zsh/site-functions; $zsh_setup"
expect_completes 'zsh -f' "$zsh_setup; source <(furrow completion zsh)"
expect_completes 'fish --no-config' "source $share/fish/vendor_completions.d/furrow.fish"

for installed in bash:bash-completion/completions/furrow fish:fish/vendor_completions.d/furrow.fish; do
  prefix/bin/furrow completion "${installed%:*}" | cmp - "$share/${installed#*:}"
done
status=0
prefix/bin/furrow completion csh 2>refusal || status=$?
same "the answer to an unknown shell" \
  "2 furrow: there is no completion for 'csh'; choose bash, zsh or fish" "$status $(<refusal)"
