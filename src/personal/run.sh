# shellcheck shell=bash
# What `nixkeep module run` does around subshell.sh: it becomes the command in "$@".

_nixkeep_command=("$@")

_nixkeep_before_modules() { :; }

_nixkeep_after_modules() {
  if [[ ${_nixkeep_command[0]} != */* ]] && ! type -P -- "${_nixkeep_command[0]}" >/dev/null; then
    printf 'nixkeep: %s: command not found\n' "${_nixkeep_command[0]}" >&2
    exit 127
  fi
  exec -- "${_nixkeep_command[@]}" >&3 3>&-
}

_nixkeep_after_failure() {
  printf 'nixkeep: %s was not started, as a module did not load\n' "${_nixkeep_command[0]}" >&2
}
