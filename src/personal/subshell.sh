# shellcheck shell=bash disable=SC2154
# The body of `nixkeep module run`: loads modules the way direnv loads an .envrc, then becomes the
# command in "$@". The variables that this file does not set come from subshell.rs.

_nixkeep_command=("$@")
_nixkeep_outer_watches=${DIRENV_WATCHES:-}
export DIRENV_WATCHES=$_nixkeep_no_watches

_nixkeep_run() {
  # Nobody waits for direnv's dump of the environment, but its trap stays: _nixkeep_defer needs it.
  # shellcheck disable=SC2317
  __dump_at_exit() {
    printf 'nixkeep: %s was not started, as a module did not load\n' "${_nixkeep_command[0]}" >&2
    exit 1
  }
  if ! declare -F _nixkeep_personal >/dev/null; then eval "$_nixkeep_shim"; fi
  # Any folder will do, so none gets a .direnv.
  # shellcheck disable=SC2317
  direnv_layout_dir() { printf '%s\n' "$_nixkeep_run_layout"; }
  _nixkeep_personal || exit
  _nixkeep_use_module "${_nixkeep_run_modules[@]}"
  if ((_nixkeep_module_failures)); then exit; fi
  if [[ -n ${_nixkeep_deferred:-} ]]; then _nixkeep_at_exit; fi
  trap - EXIT

  unset DIRENV_IN_ENVRC DIRENV_WATCHES
  if [[ -n $_nixkeep_outer_watches ]]; then export DIRENV_WATCHES=$_nixkeep_outer_watches; fi
  if [[ ${_nixkeep_command[0]} != */* ]] && ! type -P -- "${_nixkeep_command[0]}" >/dev/null; then
    printf 'nixkeep: %s: command not found\n' "${_nixkeep_command[0]}" >&2
    exit 127
  fi
  exec -- "${_nixkeep_command[@]}" >&3 3>&-
}

_nixkeep_stdlib=$(direnv stdlib) || exit
eval "$_nixkeep_stdlib"
__main__ _nixkeep_run
