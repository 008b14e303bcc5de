# shellcheck shell=bash disable=SC2154,SC2317
# What `nixkeep module load` does around subshell.sh: it notes what each module changes, for
# recording.rs to read. "$@" has the modules that the user's shell has loaded already.
#
# A note is three fields:
#   variable NAME VALUE    an exported variable, as it is at the end of the coming step
#   alias NAME TEXT        an alias, as it is at the end of the coming step
#   text MODULE CODE       MODULE is about to start
#   step MODULE ''         the end of a stretch of MODULE, at a `use module` line or at its end
#   uses MODULE OTHER      MODULE has `use module OTHER`
#   module MODULE PACKED   MODULE has ended, and these are its own definitions
#   end '' ''

_nixkeep_already_loaded=" $* "
_nixkeep_notes=()
_nixkeep_running=

_nixkeep_before_modules() {
  _nixkeep_on_use_module() {
    if [[ -n $_nixkeep_running ]]; then _nixkeep_notes+=(uses "$_nixkeep_running" "$1"); fi
  }
  _nixkeep_run_module() { _nixkeep_record_module; }
}

_nixkeep_after_modules() {
  set +xv
  printf '%s\0' "${_nixkeep_notes[@]}" end '' '' >&3
}

# recording.rs reports the failure.
_nixkeep_after_failure() { :; }

_nixkeep_record_module() {
  _nixkeep_note_step
  local _nixkeep_running=$_nixkeep_name
  # While this is set, lazy_var and export_command also add to it.
  local -x _NIXKEEP_OWN_DEFINITIONS=
  local -a _nixkeep_exported=()
  local -A _nixkeep_values=()
  _nixkeep_read_variables
  _nixkeep_note text _nixkeep_code

  _nixkeep_source_module

  if [[ $_nixkeep_already_loaded == *" $_nixkeep_running "* ]]; then
    _nixkeep_restore_variables
  elif ((${#_nixkeep_exported[@]})); then
    # A command's helpers may be defined after its export_command line.
    _nixkeep_republish || _nixkeep_status=2
  fi
  _nixkeep_note_step
  _nixkeep_note module _NIXKEEP_OWN_DEFINITIONS
}

# Here and below, values may be secret, so they are neither traced nor exported.
_nixkeep_note_step() {
  local - _nixkeep_key
  set +xva
  local -A _nixkeep_values=()
  _nixkeep_read_variables
  for _nixkeep_key in "${!_nixkeep_values[@]}"; do
    _nixkeep_notes+=(variable "$_nixkeep_key" "${_nixkeep_values[$_nixkeep_key]}")
  done
  for _nixkeep_key in "${!BASH_ALIASES[@]}"; do
    _nixkeep_notes+=(alias "$_nixkeep_key" "${BASH_ALIASES[$_nixkeep_key]}")
  done
  _nixkeep_notes+=(step "$_nixkeep_running" '')
}

# Usage: _nixkeep_note KIND VARIABLE
#
# Notes the value of VARIABLE for the running module. As an argument, it could be traced.
_nixkeep_note() {
  local -
  set +xva
  _nixkeep_notes+=("$1" "$_nixkeep_running" "${!2}")
}

# Fills the caller's _nixkeep_values with the exported variables that direnv would carry.
_nixkeep_read_variables() {
  local - IFS=$' \t\n' _nixkeep_letter _nixkeep_key
  local -a _nixkeep_keys=()
  set +xvau
  # A bash without readline has no compgen to list them.
  for _nixkeep_letter in _ {a..z} {A..Z}; do eval "_nixkeep_keys+=(\"\${!$_nixkeep_letter@}\")"; done
  for _nixkeep_key in "${_nixkeep_keys[@]}"; do
    case $_nixkeep_key in
    _ | _nixkeep_* | _NIXKEEP_* | DIRENV_IN_ENVRC | DIRENV_WATCHES) continue ;;
    BASHOPTS | IFS | OLDPWD | PS1 | PWD | SHELL | SHELLOPTS | SHLVL) continue ;;
    esac
    if [[ ${!_nixkeep_key@a} == *x* && ${!_nixkeep_key@a} != *[aA]* ]]; then
      _nixkeep_values[$_nixkeep_key]=${!_nixkeep_key}
    fi
  done
}

# Puts the exported variables back as the caller's _nixkeep_values has them. A module that is loaded
# already runs for the sake of its functions, and must not change its variables a second time.
_nixkeep_restore_variables() {
  local - _nixkeep_key
  set +xva
  local -A _nixkeep_earlier=()
  for _nixkeep_key in "${!_nixkeep_values[@]}"; do _nixkeep_earlier[$_nixkeep_key]=${_nixkeep_values[$_nixkeep_key]}; done
  _nixkeep_values=()
  _nixkeep_read_variables
  for _nixkeep_key in "${!_nixkeep_values[@]}"; do
    if [[ ${!_nixkeep_key@a} != *r* ]]; then unset -v "$_nixkeep_key"; fi
  done
  for _nixkeep_key in "${!_nixkeep_earlier[@]}"; do
    if [[ ! -v $_nixkeep_key ]]; then export "$_nixkeep_key=${_nixkeep_earlier[$_nixkeep_key]}"; fi
  done
}
