# shellcheck shell=bash
# Completion for flexgsn. Options come from --help, and the words of ctl from the node itself.

# Adds the lines of its input that start with $1. They are never expanded.
_flexgsn_offer() {
  local word
  while IFS= read -r word; do
    [[ $word != "$1"* ]] || { printf -v word %q "$word" && COMPREPLY+=("$word"); }
  done
}

_flexgsn_ask_node() {
  local at options=() command=()
  for ((at = 2; at < cword; at++)); do
    case ${words[at]} in
      -s | --socket | --certificate | --key | --ca) options+=("${words[at]}" "${words[++at]}") ;;
      --json) ;;
      -*) options+=("${words[at]}") ;;
      *) command+=("${words[at]}") ;;
    esac
  done
  timeout 2 "${words[0]}" ctl "${options[@]}" --json "${command[@]}" '?' 2>/dev/null |
    sed -n 's/^ *"word": "\([^<].*\)",$/\1/p'
}

_flexgsn() {
  local cur prev words cword
  _init_completion -n : || return
  if ((cword == 1)) && [[ $cur == -* ]]; then
    _flexgsn_offer "$cur" < <(printf '%s\n' --help --version)
  elif ((cword == 1)); then
    _flexgsn_offer "$cur" < <("${words[0]}" --help | sed -n 's/^  \([a-z][a-z-]*\) .*/\1/p')
  elif [[ $prev == -c || $prev == --config ]]; then
    _filedir toml
  elif [[ $cur == -* ]]; then
    _flexgsn_offer "$cur" < <("${words[0]}" "${words[1]}" --help 2>/dev/null |
      sed -n 's/^  \(-.,\)\?\(--[a-z-]*\).*/\2/p')
  elif [[ ${words[1]} == ctl && ($prev != -* || $prev == --json) && $prev != imsi-file ]]; then
    _flexgsn_offer "$cur" < <(_flexgsn_ask_node)
  else
    _filedir
  fi
}

complete -F _flexgsn flexgsn
