# shellcheck shell=bash disable=SC1091,SC2016,SC2154
# Runs shellHook in a subshell, where it may do anything, and takes over what it has changed.
#
# The subshell describes its state before and after the hook on descriptor 87, which no hook is likely to use.
# `nixkeep hook changes` reads that, and prints the code that makes the same changes here.
# Variables whose names begin with _nixkeep_run_ are this file's own, and never carried over.
# mod.rs sets these:
#   _nixkeep_run_budget     how many commands lookout.sh is to see
#   _nixkeep_run_folder     a new temporary folder, or nothing
#   _nixkeep_run_words      the words of a hook that runs no code unseen, less the shell's own functions
#   _nixkeep_run_named      the shell's own functions that it names

# Sets _nixkeep_run_status to the status that stopped the hook, or 0.
_nixkeep_hook() {
  _nixkeep_run_status=0
  if _nixkeep_is_in_own_hook; then return 0; fi
  # Not `local -`, with which some versions of bash also reset expand_aliases.
  local _nixkeep_run_options=${-//[^ae]/} _nixkeep_run_shopts=$BASHOPTS _nixkeep_run_code
  set +ae
  if [[ $_nixkeep_run_options == *a* ]]; then export -n "${!_nixkeep_@}"; fi
  # This stays if the binary fails.
  _nixkeep_run_status=1
  # In `use flake || …` and `if use flake`, bash ignores `set -e` all the way down. It starts afresh in a command
  # substitution that is a word of `for`, unless inherit_errexit is on.
  shopt -u inherit_errexit
  # shellcheck disable=SC2066
  for _nixkeep_run_code in "$(_nixkeep_hook_changes)"; do
    if [[ $_nixkeep_run_shopts == *inherit_errexit* ]]; then shopt -s inherit_errexit; fi
  done 86>&1
  eval "$_nixkeep_run_code"
  if [[ -n $_nixkeep_run_options ]]; then builtin set "-$_nixkeep_run_options"; fi
}

# Each line of _NIXKEEP_HOOKS is the process and the folder of a hook that is running further out.
_nixkeep_is_in_own_hook() {
  [[ ${_NIXKEEP_HOOKS:-} == *" $PWD"$'\n'* ]] || return
  local _nixkeep_outer=${_NIXKEEP_HOOKS%" $PWD"$'\n'*}
  kill -0 "${_nixkeep_outer##*$'\n'}" 2>/dev/null || return
  echo "direnv: nixkeep: shellHook loads this project again, so this inner load goes without the hook" >&2
}

_nixkeep_hook_changes() {
  exec 87> >(_nixkeep_call changes) >&86 86>&-
  _nixkeep_hook_subshell
  # After a hook that has run to its end, the binary does not wait for this.
  builtin printf 'status\0%s\0' $? >&87 2>/dev/null
}

_nixkeep_hook_subshell() (
  # direnv waits for whoever holds its descriptor, which a daemon would.
  if [[ -n ${DIRENV_IN_ENVRC:-} ]]; then exec 3>&-; fi
  export _NIXKEEP_HOOKS+="$$ $PWD"$'\n'
  _nixkeep_lend_temporary_folder
  # strict_env and direnv itself turn these on.
  set +u +o pipefail
  shopt -u nullglob gnu_errfmt
  _nixkeep_choose_functions >/dev/null
  _nixkeep_describe before >&87
  trap -- "$_nixkeep_run_at_exit" EXIT
  if ((_nixkeep_run_budget)); then _nixkeep_post_lookout; fi
  if [[ $_nixkeep_run_options == *a* ]]; then set -a; fi
  # Through `source`, `return` ends the hook. In a function, what the hook declares would end with it.
  source /dev/fd/86 86<<<'eval "${shellHook:-}"'
  { builtin trap - DEBUG ERR RETURN EXIT && builtin set +aeuvx; } 2>/dev/null
  _nixkeep_describe after >&87
)

_nixkeep_run_at_exit='{
  builtin trap - DEBUG ERR RETURN
  builtin printf "exit\0%s\0" "$-"
  builtin set +aeuvx
  _nixkeep_describe after
} >&87 2>/dev/null'

# Hooks, and what they start, count on Nix's temporary folder.
_nixkeep_lend_temporary_folder() {
  local _nixkeep_folder=$_nixkeep_run_folder _nixkeep_name
  if [[ ! -O $_nixkeep_folder ]]; then
    _nixkeep_folder=$(command -p mktemp -d "${TMPDIR:-/tmp}/nix-shell.XXXXXX") || return 0
  fi
  builtin printf 'folder\0%s\0' "$_nixkeep_folder" >&87
  for _nixkeep_name in NIX_BUILD_TOP TMP TMPDIR TEMP TEMPDIR; do
    export "$_nixkeep_name=${!_nixkeep_name:-$_nixkeep_folder}"
  done
}

# To describe every function takes longer than all else here. A hook can change only those that it names, unless it
# calls one that the binary has not seen. An empty _nixkeep_run_words stands for all.
_nixkeep_choose_functions() {
  local _nixkeep_word
  for _nixkeep_word in "${_nixkeep_run_words[@]}"; do
    if builtin declare -F -- "$_nixkeep_word"; then _nixkeep_run_words=(); fi
  done
  if ((${#_nixkeep_run_words[@]})); then _nixkeep_run_words+=("${_nixkeep_run_named[@]}"); fi
}

# Usage: _nixkeep_describe before|after
#
# state.rs reads this. The hook may have defined a function with the name of any builtin.
_nixkeep_describe() {
  builtin printf '%s\0' "$1" "${PWD:-}" "${XDG_DATA_DIRS:-}:${nix_saved_XDG_DATA_DIRS:-}" "$BASHOPTS"
  builtin printf '%s ' "${_nixkeep_run_fetched[@]}"
  builtin printf '\0'
  builtin declare -p
  builtin printf '\0'
  # In POSIX mode, bash refuses the names of some functions.
  if [[ $1 == after ]]; then builtin set +o posix; fi
  builtin declare -Fp -- "${_nixkeep_run_words[@]}" 2>/dev/null
  builtin printf '\0'
  builtin declare -fp -- "${_nixkeep_run_words[@]}" 2>/dev/null
  builtin printf '\0'
  builtin alias -p
  builtin printf '\0'
  builtin umask
  builtin printf '\0'
  builtin ulimit -Sa
  builtin printf '\0'
}
