#compdef furrow
# Completion for furrow. The command itself says what may come next.

_furrow() {
  local line files=0 result=1
  local -a described
  for line in ${(f)"$(${~words[1]} __complete "${(@Q)words[2,CURRENT-1]}" "$PREFIX" 2>/dev/null)"}; do
    if [[ $line == :files ]]; then
      files=1
    else
      described+=("${${line//:/\\:}/$'\t'/:}")
    fi
  done
  _describe furrow described && result=0
  if ((files)); then
    compset -P 1 '--*='
    _files && result=0
  fi
  return result
}

# From a folder of $fpath this file is the function; read with `source`, it registers one.
if [[ $funcstack[1] == _furrow ]]; then
  _furrow "$@"
else
  compdef _furrow furrow
fi
