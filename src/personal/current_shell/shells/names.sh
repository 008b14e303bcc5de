# shellcheck shell=bash
# Sets the user's own definition of a name aside, and brings it back. It must work in bash 3.2.
#
# KIND is alias, function, completion or variable. SLOT is the variable that holds the user's
# definition meanwhile, as code. It is not exported, so each shell has its own.

# Usage: _nixkeep_hide SLOT KIND NAME
#
# Fails if NAME is hidden already.
_nixkeep_hide() {
  if [[ -n ${!1+set} ]]; then return 1; fi
  local _nixkeep_code
  _nixkeep_read_definition "$2" "$3"
  printf -v "$1" %s "$_nixkeep_code"
  export -n "${1?}"
}

# Usage: _nixkeep_restore SLOT KIND NAME
_nixkeep_restore() {
  if [[ -z ${!1+set} ]]; then return 0; fi
  # An exported variable is no longer ours: direnv may have set it for the next project.
  if [[ $2 != variable || ${!3@a} != *x* ]]; then
    _nixkeep_remove "$2" "$3"
    eval "${!1}"
  fi
  unset -v "$1"
}

# Usage: _nixkeep_read_definition KIND NAME
#
# Sets _nixkeep_code to the code that defines NAME, if anything does.
_nixkeep_read_definition() {
  case $1 in
  alias) set -- alias -- "$2" ;;
  function) set -- declare -fp -- "$2" ;;
  completion) set -- complete -p -- "$2" ;;
  variable) set -- declare -p -- "$2" ;;
  esac
  _nixkeep_code=
  if "$@" &>/dev/null; then _nixkeep_code=$("$@"); fi
  _nixkeep_code=${_nixkeep_code/#declare -/declare -g -}
}

# Usage: _nixkeep_remove KIND NAME
_nixkeep_remove() {
  case $1 in
  alias) unalias -- "$2" ;;
  function) unset -f -- "$2" ;;
  completion) complete -r -- "$2" ;;
  variable) unset -v -- "$2" ;;
  esac 2>/dev/null || :
}

# Usage: _nixkeep_alias NAME TEXT
# shellcheck disable=SC2139
_nixkeep_alias() { alias -- "$1=$2"; }
