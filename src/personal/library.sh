# shellcheck shell=bash
# Modules, autoload, lazy_var, export_command and layout auto, inside direnv's bash.
#
# The shim evals this on first use, inside a function. Modules run inside these functions, so every
# local has the prefix. A step that runs a module is never part of a condition or followed by || or &&,
# since bash would then ignore `set -e` in all of the module.

# Under `set -a`, bash would export all that this file defines.
# shellcheck disable=SC2168
local -
set +a

declare -gA _nixkeep_module_states=()
declare -ga _nixkeep_exported=() _nixkeep_needed=() _nixkeep_failed_modules=() _nixkeep_unfinished_modules=()
declare -ga _nixkeep_module_aliases=()
_nixkeep_module_chain=

_nixkeep_use_module() {
  if (($# == 0)); then
    _nixkeep_error "usage: use module NAME..."
    return 1
  fi
  local _nixkeep_each _nixkeep_earlier_failures=${#_nixkeep_failed_modules[@]}
  for _nixkeep_each; do
    _nixkeep_load_module "$_nixkeep_each"
    # This is the function's status. Under `set -e`, it also keeps the later modules from loading.
    ((${#_nixkeep_failed_modules[@]} == _nixkeep_earlier_failures))
  done
}

# Usage: _nixkeep_load_module NAME [autoload]
#
# Always succeeds. A module that does not load is added to _nixkeep_failed_modules.
_nixkeep_load_module() {
  local _nixkeep_name=$1 _nixkeep_is_autoloaded=${2:-} _nixkeep_dir=$PWD
  local _nixkeep_module_chain=${_nixkeep_module_chain:+$_nixkeep_module_chain -> }$1
  local _nixkeep_file='' _nixkeep_code='' _nixkeep_secret='' _nixkeep_good_status=0 _nixkeep_status
  local _nixkeep_failures_before=${#_nixkeep_failed_modules[@]}
  _nixkeep_on_use_module "$1"
  case ${_nixkeep_module_states[:$1]:-} in
  loaded) return 0 ;;
  loading) _nixkeep_error "modules use each other in a cycle: $_nixkeep_module_chain" ;;
  esac
  if [[ -n ${_nixkeep_module_states[:$1]:-} ]] || ! _nixkeep_read_module "$1"; then
    _nixkeep_module_failed "$1"
    return 0
  fi

  _nixkeep_module_states[:$1]=loading
  _nixkeep_unfinished_modules+=("$1")
  _nixkeep_run_module
  unset '_nixkeep_unfinished_modules[-1]'
  if [[ $PWD != "$_nixkeep_dir" ]]; then builtin cd -- "$_nixkeep_dir" || :; fi
  if ((${#_nixkeep_failed_modules[@]} > _nixkeep_failures_before)); then
    _nixkeep_module_failed "$1" "uses a module that did not load"
  elif ((_nixkeep_status > _nixkeep_good_status)); then
    _nixkeep_module_failed "$1" "failed with status $_nixkeep_status"
  else
    _nixkeep_module_states[:$1]=loaded
    if [[ " ${NIXKEEP_MODULES:-} " != *" $1 "* ]]; then
      export NIXKEEP_MODULES=${NIXKEEP_MODULES:+$NIXKEEP_MODULES }$1
    fi
  fi
}

# Usage: _nixkeep_module_failed NAME [REASON]
_nixkeep_module_failed() {
  if (($# > 1)); then _nixkeep_error "module $1 $2"; fi
  _nixkeep_module_states[:$1]=failed
  _nixkeep_failed_modules+=("$1")
}

# Called when bash ends, which `set -e` makes it do without a word.
_nixkeep_name_unfinished_module() {
  if ((${#_nixkeep_unfinished_modules[@]})); then
    _nixkeep_error "module ${_nixkeep_unfinished_modules[-1]} ended the load, with status ${_nixkeep_exit_status:-0}"
  fi
}

# `nixkeep module load` replaces these two, to note what each module uses and changes.
_nixkeep_on_use_module() { :; }
_nixkeep_run_module() {
  local -A _nixkeep_aliases_before=()
  _nixkeep_remember_aliases
  _nixkeep_source_module
  if [[ -n ${_NIXKEEP_ACTIVATE:-} ]]; then _nixkeep_offer_new_aliases; fi
}

_nixkeep_remember_aliases() {
  local - _nixkeep_alias
  set +xva
  for _nixkeep_alias in "${!BASH_ALIASES[@]}"; do
    _nixkeep_aliases_before[$_nixkeep_alias]=${BASH_ALIASES[$_nixkeep_alias]}
  done
}

_nixkeep_offer_new_aliases() {
  local - _nixkeep_alias
  set +xva
  for _nixkeep_alias in "${!BASH_ALIASES[@]}"; do
    if [[ ${BASH_ALIASES[$_nixkeep_alias]} != "${_nixkeep_aliases_before[$_nixkeep_alias]-$'\n'}" ]]; then
      _nixkeep_module_aliases+=("$_nixkeep_alias")
    fi
  done
  if ((${#_nixkeep_module_aliases[@]})); then _nixkeep_offer_at_end; fi
}

# Decrypted text is neither traced (set -x) nor exported (set -a).
_nixkeep_read_module() {
  local -
  set +xva
  export -n _nixkeep_code
  _nixkeep_defer _nixkeep_name_unfinished_module || :
  _nixkeep_eval personal module "$1"
}

# Sets _nixkeep_status. Text comes through a pipe: older bash backs a here-string with a file.
# shellcheck disable=SC1090
_nixkeep_source_module() {
  # The options to turn on again afterwards.
  local _nixkeep_paused=''
  if [[ -n $_nixkeep_secret ]]; then
    _nixkeep_paused=${-//[^xv]/}
    set +xv
  fi
  if [[ -n $_nixkeep_is_autoloaded ]]; then trap _nixkeep_spare_envrc RETURN; fi
  # `set -a` has exported our locals.
  export -n "${!_nixkeep_@}"
  if [[ -n $_nixkeep_file ]]; then
    source "$_nixkeep_file"
  elif [[ -z $_nixkeep_secret ]]; then
    source <(printf '%s\n' "$_nixkeep_code")
  else
    source <(printf '%s\n' "$_nixkeep_code") 2> >(_nixkeep_redact >&2)
  fi
  _nixkeep_status=$?
  if [[ -n $_nixkeep_is_autoloaded ]]; then trap - RETURN; fi
  if [[ -n $_nixkeep_paused ]]; then set "-$_nixkeep_paused"; fi
}

# Called when an autoloaded module has returned. Under `set -e`, its status would end every .envrc.
_nixkeep_spare_envrc() {
  if [[ ${FUNCNAME[1]} == _nixkeep_source_module && $- == *e* ]]; then
    _nixkeep_paused+=e
    set +e
  fi
}

# Passes an encrypted module's errors on, except for bash's own, which quote the code.
_nixkeep_redact() {
  exec 3>&-
  local _nixkeep_line _nixkeep_at _nixkeep_last=''
  local _nixkeep_kinds='syntax error|command not found|not a valid identifier|unbound variable|No such file'
  while IFS= read -r _nixkeep_line || [[ -n $_nixkeep_line ]]; do
    if [[ ! $_nixkeep_line =~ /dev/fd/[0-9]+:[^0-9]*([0-9]+) ]]; then
      printf '%s\n' "$_nixkeep_line"
    elif _nixkeep_at=${BASH_REMATCH[1]} && [[ $_nixkeep_at != "$_nixkeep_last" ]]; then
      _nixkeep_last=$_nixkeep_at
      [[ $_nixkeep_line =~ $_nixkeep_kinds ]] || :
      _nixkeep_error "module $_nixkeep_name, line $_nixkeep_at: ${BASH_REMATCH[0]:-error}"
    fi
  done
}

# Called while the shim is sourced. Modules may need the user's direnvrc, which can come later, so
# they wait for source_env, through which direnv loads every .envrc.
_nixkeep_autoload() {
  if declare -F _nixkeep_source_env >/dev/null || ! declare -F source_env >/dev/null; then return 0; fi
  _nixkeep_wrap_source_env
  local IFS=' '
  if [[ " ${FUNCNAME[*]} " != *" source_env __main__ "* ]]; then return 0; fi
  IFS=$' \t\n'
  # The .envrc itself has sourced the shim.
  local -a _nixkeep_answer=()
  if _nixkeep_eval personal envrc; then _nixkeep_autoload_for "${_nixkeep_answer[0]}"; fi
}

_nixkeep_wrap_source_env() {
  local -
  set +a
  eval "_nixkeep_$(declare -f source_env)"
  # shellcheck disable=SC2317
  source_env() {
    _nixkeep_autoload_for "${1:-}"
    _nixkeep_source_env "$@"
  }
}

# Usage: _nixkeep_autoload_for FILE-OR-FOLDER
#
# A mistake in the user's own files is reported, but does not stop every project from loading.
_nixkeep_autoload_for() {
  local _nixkeep_envrc=${1/#\~/${HOME:-}} _nixkeep_from=$PWD _nixkeep_each
  if [[ $_nixkeep_envrc != /* ]]; then _nixkeep_envrc=$PWD/$_nixkeep_envrc; fi
  if [[ -d $_nixkeep_envrc ]]; then _nixkeep_envrc+=/.envrc; fi
  if [[ $_nixkeep_envrc != */.envrc || ! -f $_nixkeep_envrc || -n $_nixkeep_module_chain ]]; then return 0; fi
  builtin cd -- "${_nixkeep_envrc%.envrc}" || return 0
  local -a _nixkeep_answer=()
  _nixkeep_eval personal autoload "$PWD" || :
  for _nixkeep_each in "${_nixkeep_answer[@]}"; do
    if [[ -z ${_nixkeep_module_states[:$_nixkeep_each]:-} ]]; then
      log_status "using module $_nixkeep_each (autoload)"
      _nixkeep_load_module "$_nixkeep_each" autoload
    fi
  done
  builtin cd -- "$_nixkeep_from" || :
}

_nixkeep_layout_auto() {
  local -
  set +a
  if (($#)); then
    _nixkeep_error "layout auto takes no arguments"
    return 1
  fi
  _nixkeep_eval personal layout
}

_nixkeep_lazy_var() {
  local -
  set +xva
  _nixkeep_publish lazy-var "${2:-}" "$@" || return
  _nixkeep_defer _nixkeep_republish || :
}

_nixkeep_export_command() {
  local - _nixkeep_each _nixkeep_status=0 IFS=' '
  local -a _nixkeep_names=()
  set +xva
  if (($# == 0)); then
    _nixkeep_error "usage: export_command NAME..."
    return 1
  fi
  for _nixkeep_each; do
    if _nixkeep_is_command "$_nixkeep_each"; then
      _nixkeep_names+=("$_nixkeep_each")
    else
      _nixkeep_error "export_command: there is no function or alias '$_nixkeep_each': define it, or load its shell, first"
      _nixkeep_status=1
    fi
  done
  if ((${#_nixkeep_names[@]})); then
    _nixkeep_publish commands "${_nixkeep_names[*]}" "${_nixkeep_names[@]}" || return
    _nixkeep_exported+=("${_nixkeep_names[@]}")
    _nixkeep_defer _nixkeep_republish || :
  fi
  return "$_nixkeep_status"
}

_nixkeep_is_command() { declare -F -- "$1" &>/dev/null || [[ -n $1 && -n ${BASH_ALIASES[$1]+set} ]]; }

# Usage: _nixkeep_publish VERB CODE ARGS...
#
# Hands ARGS, and this shell's definitions, to call.rs. That keeps the ones that CODE needs.
_nixkeep_publish() {
  local _nixkeep_call_again=1
  while [[ -n $_nixkeep_call_again ]]; do
    _nixkeep_call_again=
    _nixkeep_eval personal "$1" < <(
      printf '%s\0' "$BASH" "$2" $(($# - 2)) "${@:3}"
      _nixkeep_print_definitions
    ) || return
  done
}

# In the form that a hook's subshell reports its state, with only the definitions filled in.
_nixkeep_print_definitions() {
  printf '\0\0\0\0'
  declare -p
  printf '\0'
  declare -F
  printf '\0'
  declare -f
  printf '\0'
  alias -p
  printf '\0\0\0'
}

# When the .envrc has ended: later lines may have put folders on PATH, or defined a command's helpers.
_nixkeep_republish() {
  local - IFS=' '
  set +xva
  _nixkeep_publish commands "${_nixkeep_exported[*]}" && _nixkeep_watch "${_nixkeep_needed[@]}"
}

# Later lines may still change or remove what there is to offer.
_nixkeep_offer_at_end() { _nixkeep_defer _nixkeep_offer || _nixkeep_offer || :; }

# Exports the aliases and functions of hooks, and the aliases of modules, for `nixkeep activate`.
# shellcheck disable=SC2154
_nixkeep_offer() {
  local - IFS=' '
  set +xvau
  set -- "${_nixkeep_hook_functions[@]}" -- "${_nixkeep_hook_aliases[@]}" "${_nixkeep_module_aliases[@]}"
  _nixkeep_publish offer "$*" "$@"
}
