# shellcheck shell=bash disable=SC2016,SC2097,SC2098,SC2119,SC2120,SC2154
# What `nixkeep activate bash` prints: prompt hooks, and the functions that activate.rs writes calls to.
# Locals have the prefix where the user's code can see them.

# Usage: _nixkeep_binary ARGS...
#
# The libraries that a dev shell names to the dynamic loader could break nixkeep. It passes them on.
_nixkeep_binary() {
  _NIXKEEP_LD_LIBRARY_PATH=${LD_LIBRARY_PATH-} _NIXKEEP_LD_PRELOAD=${LD_PRELOAD-} LD_LIBRARY_PATH='' LD_PRELOAD='' \
    "$_nixkeep_program" "$@"
}

# Usage: _nixkeep_run CODE
#
# Evals CODE as the .envrc's bash would read it, whatever the user's aliases and options.
_nixkeep_run() {
  local - _nixkeep_shopts=$BASHOPTS
  set +aeu
  shopt -u expand_aliases
  shopt -s extglob
  eval "$1"
  if [[ $_nixkeep_shopts == *expand_aliases* ]]; then shopt -s expand_aliases; fi
  if [[ $_nixkeep_shopts != *extglob* ]]; then shopt -u extglob; fi
}

_nixkeep_before_direnv() {
  local _nixkeep_status=$?
  if [[ -n ${_nixkeep_lent[*]+set} ]]; then _nixkeep_take_back_values; fi
  if [[ -n $_nixkeep_helpers_undo ]]; then _nixkeep_take_back_helpers; fi
  return "$_nixkeep_status"
}

# DIRENV_DIFF is long, and ends in a checksum.
_nixkeep_after_direnv() {
  set -- $? "${DIRENV_DIFF:+${DIRENV_DIFF: -32}}${NIXKEEP_LOADED-}${NIXKEEP_DEFINITIONS:+.}"
  if [ "$2" != "$_nixkeep_seen" ]; then _nixkeep_enter "$2"; fi
  return "$1"
}

# Usage: _nixkeep_enter LOADED
#
# LOADED tells what the shell's variables hold now from what they held before. It is empty for nothing.
_nixkeep_enter() {
  local -
  set +a
  local _nixkeep_code=''
  if [[ -n $1 ]]; then _nixkeep_code=$(_nixkeep_binary hook personal enter bash) || :; fi
  _nixkeep_seen=$1
  if [ "$_nixkeep_code" = "$_nixkeep_applied" ]; then return; fi
  _nixkeep_applied=$_nixkeep_code
  _nixkeep_run "$_nixkeep_undo"
  _nixkeep_undo='' _nixkeep_has_lazy='' _nixkeep_lazy=() _nixkeep_fetched=()
  _nixkeep_run "$_nixkeep_code"
  if [[ -n $_nixkeep_has_lazy ]]; then _nixkeep_watch_lines; fi
}

# Usage: _nixkeep_claim SLOT KIND NAME
#
# Frees NAME for the project, until the shell leaves it.
_nixkeep_claim() {
  _nixkeep_hide "$@"
  _nixkeep_remove "$2" "$3"
  _nixkeep_undo="_nixkeep_restore ${*@Q}"$'\n'$_nixkeep_undo
}

# Usage: _nixkeep_define CODE FUNCTION...
#
# Defines the FUNCTIONs of CODE. The aliases of CODE are expanded in them, and the user's are not.
_nixkeep_define() {
  eval "$(
    unalias -a
    shopt -s expand_aliases
    eval "$1"
    builtin declare -f -- "${@:2}"
  )"
}

# Usage: _nixkeep_forward NAME
_nixkeep_forward() { _nixkeep_alias "$1" "_nixkeep_binary hook personal call ${1@Q}"; }

# Usage: _nixkeep_with_helpers FUNCTION ARGS...
#
# Calls a function of the hook's that needs extglob, or other functions such as stdenv's. It has them meanwhile.
_nixkeep_with_helpers() {
  local _nixkeep_has_helpers=1 _nixkeep_shopts=$BASHOPTS
  _nixkeep_run _nixkeep_lend_helpers
  shopt -s extglob
  "$@"
  set -- $?
  _nixkeep_take_back_helpers
  if [[ $_nixkeep_shopts != *extglob* ]]; then shopt -u extglob; fi
  return "$1"
}

_nixkeep_lend_helpers() {
  local _nixkeep_undo=''
  eval "$_nixkeep_helpers"
  _nixkeep_helpers_undo=$_nixkeep_undo
}

_nixkeep_take_back_helpers() {
  _nixkeep_run "$_nixkeep_helpers_undo"
  _nixkeep_helpers_undo=
}

# Usage: _nixkeep_completion COMMAND FILE
#
# FILE is read at the first Tab.
_nixkeep_completion() {
  _nixkeep_completion_files[$1]=$2
  complete -F _nixkeep_complete -- "$1"
}

# A file may define any function or completion, so only a comparison tells what there is to undo.
_nixkeep_complete() {
  local _nixkeep_command=${1##*/} _nixkeep_before
  complete -r -- "$_nixkeep_command"
  _nixkeep_before=$(_nixkeep_list_definitions)
  # shellcheck disable=SC1090
  source "${_nixkeep_completion_files[$_nixkeep_command]}" >/dev/null
  _nixkeep_note_differences "$_nixkeep_before" "$(_nixkeep_list_definitions)"
  # This status makes bash try again.
  return 124
}

_nixkeep_list_definitions() {
  local name completions IFS=$'\n'
  set -f
  for name in $(compgen -A function); do
    declare -f -- "$name"
    printf '\36'
  done
  completions=$(complete -p)
  printf '%s\36' "${completions//$'\n'complete /$'\36'complete }"
}

# Usage: _nixkeep_note_differences BEFORE AFTER
_nixkeep_note_differences() {
  local - IFS=$'\36' code name removals=''
  local -A gone=()
  set -f +a
  for code in $1; do gone[$code]=$code$'\n'; done
  for code in $2; do
    if [[ -n ${gone[$code]+set} ]]; then
      gone[$code]=
    elif [[ $code == 'complete '* ]]; then
      removals+="_nixkeep_remove completion ${code##* }"$'\n'
    else
      name=${code%% *}
      removals+="_nixkeep_remove function ${name@Q}"$'\n'
    fi
  done
  IFS=
  _nixkeep_undo=$removals${gone[*]}$_nixkeep_undo
}

# Usage: _nixkeep_lazy_variable NAME
_nixkeep_lazy_variable() {
  _nixkeep_has_lazy=1
  _nixkeep_lazy[$1]=${!1-}
}

# Bash has no hook that gets the typed line, so two ways lead to _nixkeep_lend_values. The DEBUG trap sees each
# command, but none in a subshell. The history has the whole line, unless HISTCONTROL has kept it out.
_nixkeep_watch_lines() {
  local trap
  # Called from a function that is not ours, this cannot see the user's trap, and would lose it.
  if ((${#FUNCNAME[@]} == 3)) && trap=$(trap -p DEBUG) && [[ $trap != *_nixkeep_on_command* ]]; then
    eval "set -- $trap"
    # With "$_" as its last word, each command leaves $_ as it was.
    trap -- '_nixkeep_on_command "$_" && : "$_"; '"${3:-: \"\$_\"}" DEBUG
  fi
  _nixkeep_old_entry=$(_nixkeep_history_entry)
  if [[ ${PS0-} != *_nixkeep_peek* && -z $(trap -p URG) ]] && shopt -q promptvars; then
    PS0+='${_nixkeep_has_lazy:+$(_nixkeep_peek)}'
    trap '_nixkeep_on_entry "$_"' URG
  fi
}
# Only a traced function sees the DEBUG trap.
declare -ft _nixkeep_after_direnv _nixkeep_enter _nixkeep_watch_lines

_nixkeep_on_command() {
  set -- $?
  if [[ -z ${FUNCNAME[1]-} && $BASH_COMMAND == *\$* ]]; then _nixkeep_lend_values "$BASH_COMMAND"; fi
  return "$1"
}

_nixkeep_history_entry() { HISTTIMEFORMAT='' builtin history 1; }

# Runs in a subshell before each line, and so has to wake the shell itself with a signal.
_nixkeep_peek() {
  local entry name
  entry=$(_nixkeep_history_entry)
  # The entry is an old one if this line is a repeat, or is not in the history.
  if [[ $entry == "$_nixkeep_old_entry" && $entry != *[\(\;]* ]]; then return; fi
  for name in "${!_nixkeep_lazy[@]}"; do
    if _nixkeep_names "$entry" "$name"; then builtin kill -URG $$; fi
  done
}

_nixkeep_on_entry() {
  _nixkeep_old_entry=$(_nixkeep_history_entry)
  _nixkeep_lend_values "$_nixkeep_old_entry"
}

# Usage: _nixkeep_names LINE NAME
_nixkeep_names() { [[ "$1 " == *\$?(\{|\{#)"$2"[![:alnum:]_]* ]]; }

# Usage: _nixkeep_lend_values LINE
#
# Exports the lazy variables that LINE names, until the next prompt. A value that the user has assigned stays.
_nixkeep_lend_values() {
  local - _nixkeep_name _nixkeep_code
  set +axv
  for _nixkeep_name in "${!_nixkeep_lazy[@]}"; do
    if [[ -n ${_nixkeep_lent[$_nixkeep_name]+set} || ${!_nixkeep_name-} != "${_nixkeep_lazy[$_nixkeep_name]}" ]]; then continue; fi
    _nixkeep_names "$1" "$_nixkeep_name" || continue
    _nixkeep_read_definition variable "$_nixkeep_name"
    _nixkeep_lent[$_nixkeep_name]=$_nixkeep_code
    if [[ -z ${_nixkeep_fetched[$_nixkeep_name]+set} ]]; then
      _nixkeep_code=$(_nixkeep_binary var get "$_nixkeep_name") || continue
      _nixkeep_fetched[$_nixkeep_name]=$_nixkeep_code
    fi
    export "$_nixkeep_name=${_nixkeep_fetched[$_nixkeep_name]}"
  done
}

_nixkeep_take_back_values() {
  local - _nixkeep_name
  set +axv
  for _nixkeep_name in "${!_nixkeep_lent[@]}"; do
    if [[ ${!_nixkeep_name-} == "${_nixkeep_fetched[$_nixkeep_name]-}" ]]; then
      unset -v "$_nixkeep_name"
      eval "${_nixkeep_lent[$_nixkeep_name]}"
    fi
  done
  _nixkeep_lent=()
}

_nixkeep_add_prompt_hooks() {
  if [[ ${PROMPT_COMMAND[*]-} == *_nixkeep_after_direnv* ]]; then return; fi
  local both='_nixkeep_before_direnv;_direnv_hook;_nixkeep_after_direnv'
  # shellcheck disable=SC2128,SC2178
  if [[ ${PROMPT_COMMAND-} == *_direnv_hook* ]]; then
    PROMPT_COMMAND=${PROMPT_COMMAND/_direnv_hook/$both}
  elif [[ ${PROMPT_COMMAND[*]-} == *_direnv_hook* ]]; then
    PROMPT_COMMAND=("${PROMPT_COMMAND[@]/_direnv_hook/$both}")
  else
    PROMPT_COMMAND="_nixkeep_before_direnv"$'\n'"${PROMPT_COMMAND-}"$'\n'"_nixkeep_after_direnv"
  fi
}

# The line may be read again, in a shell that has things to undo.
declare -g _nixkeep_seen=never _nixkeep_applied=never
declare -g _nixkeep_undo=${_nixkeep_undo-} _nixkeep_helpers_undo='' _nixkeep_has_lazy=''
declare -gA _nixkeep_lazy _nixkeep_fetched _nixkeep_lent _nixkeep_completion_files
export -n "${!_nixkeep_@}"
_nixkeep_add_prompt_hooks
