#!/usr/bin/env bash
# The manual page formats without warnings, and has every command and flag that --help has.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"

install_and_move
MANWIDTH=80 man --warnings=w --manpath prefix/share/man furrow >page 2>warnings
same "man's warnings" "" "$(<warnings)"
lexgrog prefix/share/man/man1/furrow.1 | grep 'furrow - An NVMe' || fail "apropos cannot read it"

# expect_described WORD...: the command's section has its flags, and so on for its subcommands.
expect_described() {
  local help section name
  help=$(prefix/bin/furrow "$@" --help)
  if (($# > 0)); then
    section=$(sed -n -E "/^   furrow $*\$/,/^(   )?\S/p" page)
    [[ -n $section ]] || fail "there is no section for 'furrow $*'"
    while read -r name; do
      [[ $section == *$'\n       '"$name"[$' \n']* ]] || fail "'furrow $*' lacks $name"
      ((++flags))
    done < <(grep -oP '^  \K--(?!json )[\w-]+' <<<"$help")
  fi
  while read -r name; do
    expect_described "$@" "$name"
  done < <(sed -n '/^Subcommands:/,/^$/p' <<<"$help" | grep -oP '^  \K[\w-]+')
}

flags=0
expect_described
((flags > 100)) || fail "only $flags flags were found in the help"
grep -F "furrow zone set-extension drive.img --zone 1 --data 'log 7'" page ||
  fail "an example cannot be pasted"
