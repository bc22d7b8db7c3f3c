# shellcheck shell=bash
# Completion for furrow. The command itself says what may come next.

_furrow() {
  # Bash splits words at : and =, so the pieces with no space between them are joined again.
  local line=${COMP_LINE:0:COMP_POINT} piece space words=()
  for piece in "${COMP_WORDS[@]:0:COMP_CWORD+1}"; do
    space=${line%%[![:space:]]*}
    line=${line:${#space}}
    if [[ -n $space ]] || ((${#words[@]} == 0)); then words+=(""); fi
    words[-1]+=${line:0:${#piece}}
    line=${line:${#piece}}
  done

  local kept=${words[-1]%"$2"} word
  COMPREPLY=()
  while IFS=$'\t' read -r word _; do
    if [[ $word == :files ]]; then
      compopt -o default
    else
      COMPREPLY+=("${word#"$kept"}")
    fi
  done < <("${1/#\~\//$HOME/}" __complete "${words[@]:1}" 2>/dev/null)
}

complete -F _furrow furrow
