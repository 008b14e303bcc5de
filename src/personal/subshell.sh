# shellcheck shell=bash disable=SC2154
# Loads modules the way direnv loads an .envrc, but without one. subshell.rs sets the variables, and
# puts run.sh or recording.sh first, which define the functions _nixkeep_before_modules,
# _nixkeep_after_modules and _nixkeep_after_failure.

_nixkeep_outer_watches=${DIRENV_WATCHES:-}
export DIRENV_WATCHES=$_nixkeep_no_watches

_nixkeep_run() {
  # Nobody waits for direnv's dump of the environment, but its trap stays: _nixkeep_defer needs it.
  # shellcheck disable=SC2317
  __dump_at_exit() {
    _nixkeep_after_failure
    exit 1
  }
  if ! declare -F _nixkeep_personal >/dev/null; then eval "$_nixkeep_shim"; fi
  # Any folder will do, so none gets a .direnv.
  # shellcheck disable=SC2317
  direnv_layout_dir() { printf '%s\n' "$_nixkeep_run_layout"; }
  _nixkeep_personal || exit
  # Only what an .envrc has loaded is offered to a shell.
  # shellcheck disable=SC2317
  _nixkeep_offer_at_end() { :; }
  _nixkeep_before_modules
  # Descriptor 3 is the real standard output. A daemon that a module starts must not hold it open.
  _nixkeep_use_module "${_nixkeep_run_modules[@]}" 3>&-
  if ((${#_nixkeep_failed_modules[@]})); then exit; fi
  if [[ -n ${_nixkeep_deferred:-} ]]; then _nixkeep_at_exit; fi
  # A module's `set -a` would hand these to the command.
  export -n "${!_nixkeep_@}"
  trap - EXIT

  unset DIRENV_IN_ENVRC DIRENV_WATCHES
  if [[ -n $_nixkeep_outer_watches ]]; then export DIRENV_WATCHES=$_nixkeep_outer_watches; fi
  _nixkeep_after_modules
}

_nixkeep_stdlib=$(direnv stdlib) || exit
eval "$_nixkeep_stdlib"
__main__ _nixkeep_run
