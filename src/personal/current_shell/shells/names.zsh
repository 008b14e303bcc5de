# The functions of names.sh, for zsh. KIND is alias, function or completion.

_nixkeep_hide() {
  emulate -L zsh
  unsetopt all_export
  (( ! ${(P)+1} )) || return 1
  local code=
  case $2 in
  alias)
    if alias -- $3 >/dev/null; then code=$(alias -L -- $3); fi
    ;;
  function)
    if [[ $functions[$3] == 'builtin autoload -X'* ]]; then
      code="autoload -Uz -- ${(q)${functions_source[$3]:-$3}}"
    elif (( $+functions[$3] )); then
      code="functions+=(${(q)3} ${(qq)functions[$3]})"
    fi
    ;;
  completion)
    if (( $+_comps[$3] )); then code="_comps+=(${(q)3} ${(qq)_comps[$3]});"; fi
    if (( $+_services[$3] )); then code+="_services+=(${(q)3} ${(qq)_services[$3]})"; fi
    ;;
  esac
  typeset -g $1=$code
}

_nixkeep_restore() {
  emulate -L zsh
  unsetopt aliases
  (( ${(P)+1} )) || return 0
  _nixkeep_remove $2 $3
  eval ${(P)1}
  unset $1
}

_nixkeep_remove() {
  case $1 in
  alias) unalias -- $2 ;;
  function) unfunction -- $2 ;;
  completion) unset "_comps[$2]" "_services[$2]" ;;
  esac 2>/dev/null || :
}

_nixkeep_alias() { alias -- "$1=$2"; }
