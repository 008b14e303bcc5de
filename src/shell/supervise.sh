# shellcheck shell=bash disable=SC2119,SC2120
# Runs shellHook. Hooks are written for `nix develop`, so they may do what would cost direnv the shell:
# end or replace this bash, take its EXIT trap, hand its descriptor 3 to a daemon, or load the project again.

_nixkeep_supervise_hook() {
  local - _nixkeep_hook_pid=$BASHPID _nixkeep_hook_end='' _nixkeep_dump='' _nixkeep_outer _nixkeep_extdebug=-u
  set +o errexit +o nounset +o pipefail
  local _nixkeep_traps
  _nixkeep_traps=$(trap -p EXIT DEBUG)
  # Each line is the process and the folder of a hook that is running further out.
  local -x _NIXKEEP_HOOKS=${_NIXKEEP_HOOKS:-}
  if [[ $_NIXKEEP_HOOKS == *" $PWD"$'\n'* ]]; then
    _nixkeep_outer=${_NIXKEEP_HOOKS%" $PWD"$'\n'*}
    if kill -0 "${_nixkeep_outer##*$'\n'}" 2>/dev/null; then
      _nixkeep_error "shellHook loads this project again, so this inner load goes without the hook"
      return
    fi
  fi
  _NIXKEEP_HOOKS+="$$ $PWD"$'\n'

  # While descriptor 3 is closed, bash keeps a copy under the first free number.
  if [[ -e /dev/fd/3 ]]; then
    exec {_nixkeep_dump}>&3
    exec {_nixkeep_dump}>&-
  fi
  # shellcheck disable=SC2317
  exit() { _nixkeep_end_hook exit "$@"; }
  export -fn exit
  if shopt -q extdebug; then _nixkeep_extdebug=-s; fi
  shopt -s extdebug
  trap _nixkeep_hook_died EXIT
  # With "$_" as its last word, the trap leaves $_ as it was. The redirection keeps it out of `set -x`.
  trap '{ _nixkeep_before_hook_command "$_"; } 2>/dev/null' DEBUG
  _nixkeep_eval_hook 3>&-
  { set +x; } 2>/dev/null
  builtin trap - DEBUG EXIT
  shopt "$_nixkeep_extdebug" extdebug
  unset -f exit exec
  eval "$_nixkeep_traps"
  if [[ -n $_nixkeep_hook_end ]]; then
    _nixkeep_error "shellHook was stopped at \`$_nixkeep_hook_end\`, which would have left direnv without the shell"
  fi
}

_nixkeep_eval_hook() { eval "${shellHook:-}"; }

# Under extdebug, status 2 skips the command and returns from the function or file that it is in.
_nixkeep_before_hook_command() {
  if ((BASHPID != _nixkeep_hook_pid)); then
    # A subshell may live on as a daemon, and direnv waits for whoever holds its descriptor.
    unset -f exit exec
    if [[ -n $_nixkeep_dump ]]; then exec {_nixkeep_dump}>&-; fi
    _nixkeep_dump=
    builtin trap - DEBUG
  elif [[ -n $_nixkeep_hook_end ]]; then
    if [[ ${FUNCNAME[1]} != _nixkeep_supervise_hook ]]; then return 2; fi
  elif [[ $BASH_COMMAND == *ex[ei][ct]* && ${FUNCNAME[1]} != _nixkeep_end_hook ]]; then
    case " $BASH_COMMAND " in
    ' builtin exit '* | ' command exit '* | ' builtin exec '[!0-9\<\>\&\{]* | ' command exec '[!0-9\<\>\&\{]*)
      _nixkeep_hook_end=$BASH_COMMAND
      return 2
      ;;
    # Through a function, redirections would not last.
    *' exec '[0-9\<\>\&\{]*) unset -f exec ;;
    *' exec '*)
      # shellcheck disable=SC2317
      exec() { _nixkeep_end_hook exec "$@"; }
      export -fn exec
      ;;
    esac
  fi
}

# Usage: _nixkeep_end_hook exit|exec ARGUMENT...
#
# Only now is it known whether the command runs in a process of its own, where it does no harm.
_nixkeep_end_hook() {
  if ((BASHPID != _nixkeep_hook_pid)); then builtin "$@"; fi
  _nixkeep_hook_end=$*
}

# Bash itself ends at some errors, such as an unset variable after `set -u`.
_nixkeep_hook_died() {
  builtin trap - DEBUG
  set +o errexit +o nounset
  unset -f exit exec
  unset _NIXKEEP_HOOKS
  _nixkeep_error "shellHook failed in a way that ends bash, so the rest of it and of the .envrc did not run"
  if [[ ! -e /dev/fd/3 && -n ${_nixkeep_dump:-} ]]; then exec 3>&"$_nixkeep_dump"; fi
  __dump_at_exit
}
