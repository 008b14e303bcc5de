# shellcheck shell=bash disable=SC2016,SC2128,SC2154
# Two things would keep the hook's subshell from describing its state: `exec PROGRAM`, and an EXIT trap in place of ours.
# No function can stand in for `exec` or `trap` for good, since `exec 9>file` and `trap … RETURN` would end with it.
# So where a hook may use them, a DEBUG trap looks out for them. It never skips a command. It leaves when it has seen
# its budget of commands, so that loops run at full speed, and as soon as it could change what the hook means.

_nixkeep_post_lookout() {
  # These are arrays, which `set -a` does not export.
  _nixkeep_run_budget=("$_nixkeep_run_budget") _nixkeep_run_pid=("$BASHPID") _nixkeep_run_undo=('')
  set -T
  # With "$_" as its last word, the trap leaves $_ as it was. The redirection keeps it out of `set -x`.
  # The patterns stay apart: bash matches *@(a|b)* in time that grows with the square of a command's length.
  trap 'case "$((_nixkeep_run_budget--)) ${_nixkeep_run_undo:+undo} $BASH_COMMAND" in
    0* | *undo* | *exec* | *trap* | *set* | *shopt*) _nixkeep_look "$_" ;;
  esac 2>/dev/null' DEBUG
}

_nixkeep_look() {
  builtin eval "$_nixkeep_run_undo"
  _nixkeep_run_undo=('')
  if ((BASHPID != _nixkeep_run_pid)); then
    _nixkeep_dismiss_lookout
    return 0
  fi
  case " $BASH_COMMAND" in
  *' trap '*[Dd][Ee][Bb][Uu][Gg]* | *' trap '*[Rr][Ee][Tt][Uu][Rr][Nn] | *' trap '*' RETURN '* | *' trap' | *' trap -p' | \
    ' set '[-+]*[Tv]* | *' functrace'* | *' extdebug'*)
    _nixkeep_dismiss_lookout
    ;;
  *' trap '*) _nixkeep_run_undo=('builtin trap -- "$_nixkeep_run_at_exit" EXIT;') ;;&
  *' exec '[0-9\<\>\&\{]*) ;;
  *' builtin exec '*) _nixkeep_stand_in builtin ;;
  *' command exec '*) _nixkeep_stand_in command ;;
  *' exec '*) _nixkeep_stand_in exec ;;
  esac
  if ((_nixkeep_run_budget < 0)); then
    if [[ $_nixkeep_run_undo ]]; then _nixkeep_run_budget=(0); else _nixkeep_dismiss_lookout; fi
  fi
}

_nixkeep_dismiss_lookout() {
  builtin trap - DEBUG
  builtin set +T
}

# Usage: _nixkeep_stand_in exec|builtin|command
#
# Puts a function in the builtin's place for one command. Only when that runs is it known whether it has a program,
# and whether it is in a process of its own. In POSIX mode, an enabled `exec` would win over a function.
_nixkeep_stand_in() {
  _nixkeep_run_undo[0]+="unset -f $1; enable exec"
  enable -n exec
  eval "$1() { _nixkeep_exec $1 \"\$@\"; }"
}

_nixkeep_exec() {
  eval "$_nixkeep_run_undo"
  if ((BASHPID != _nixkeep_run_pid)) || [[ " $* " != *' exec '?* ]]; then
    "$@"
    return
  fi
  builtin trap - DEBUG ERR EXIT
  builtin printf 'exec\0%s\0' "$*" >&87
  _nixkeep_describe after >&87
  builtin exit 0
}
