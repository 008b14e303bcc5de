# What `nixkeep activate zsh` prints. activate.sh describes the functions that both have.

_nixkeep_binary() {
  _NIXKEEP_LD_LIBRARY_PATH=${LD_LIBRARY_PATH-} _NIXKEEP_LD_PRELOAD=${LD_PRELOAD-} LD_LIBRARY_PATH= LD_PRELOAD= \
    "$_nixkeep_program" "$@"
}

# direnv also runs at each cd, which may be in the middle of a line.
_nixkeep_after_direnv() {
  emulate -L zsh
  local _nixkeep_loaded=${DIRENV_DIFF[-32,-1]}$NIXKEEP_LOADED${NIXKEEP_DEFINITIONS:+.}
  if [[ $_nixkeep_loaded != "$_nixkeep_seen" ]]; then _nixkeep_enter "$_nixkeep_loaded"; fi
  _nixkeep_lend_values
}

_nixkeep_enter() {
  unsetopt aliases all_export
  local _nixkeep_code=
  # Not through _nixkeep_binary, which would take a second fork.
  if [[ -n $1 ]]; then _nixkeep_code=$(LD_LIBRARY_PATH= LD_PRELOAD= exec $_nixkeep_program hook personal enter zsh); fi
  _nixkeep_seen=$1
  [[ $_nixkeep_code != "$_nixkeep_applied" ]] || return 0
  _nixkeep_applied=$_nixkeep_code
  eval $_nixkeep_undo
  _nixkeep_undo= _nixkeep_lazy=() _nixkeep_fetched=()
  eval $_nixkeep_code
}

_nixkeep_claim() {
  # Most names are free, and a project claims dozens.
  if [[ $2 != completion && ${(P)+1}${+aliases[$3]}${+galiases[$3]}${+functions[$3]} == 0000 ]]; then
    typeset -g $1=
  else
    _nixkeep_hide "$@"
    _nixkeep_remove $2 $3
  fi
  _nixkeep_undo="_nixkeep_restore $1 $2 ${(q)3}"$'\n'$_nixkeep_undo
}

_nixkeep_forward() { functions+=($1 "_nixkeep_binary hook personal call ${(q)1} \"\$@\""); }

# Usage: _nixkeep_completion FUNCTION FILE [COMMAND...]
#
# fpath stays as it is, so compinit and its dump never learn of a project.
_nixkeep_completion() {
  functions+=($1 "_nixkeep_complete ${(q)1} ${(q)2} \"\$@\"")
  if (( $# > 2 )); then compdef $1 "${@:3}"; fi
}

_nixkeep_start_completion() {
  if (( ! $+functions[compdef] )); then autoload -Uz compinit && compinit -D -i; fi
}

# Many files define a helper only if none of its name exists, so those of another version must go first.
_nixkeep_complete() {
  () {
    emulate -L zsh -o extended_glob
    local line match mbegin mend
    for line in "$1()" ${(M)${(f)"$(<$2)"}:#*(\(\)|function )*}; do
      if [[ $line == (#b)(|*'|| ')(|function )(_[[:alnum:]_.:-]##)( #\(\)| #\{)* ]]; then
        _nixkeep_claim _nixkeep_helper_${match[3]//[^a-zA-Z0-9]/_} function $match[3]
      fi
    done
    autoload -Uz -- $2
  } "$1" "$2"
  "$1" "${@:3}"
}

_nixkeep_lazy_variable() { _nixkeep_lazy[$1]=${(P)1}; }

# The third argument is the whole line, with its aliases expanded.
_nixkeep_before_line() {
  _nixkeep_line=$3
  _nixkeep_lend_values
}

_nixkeep_after_line() {
  _nixkeep_line=
  _nixkeep_take_back_values
}

_nixkeep_lend_values() {
  [[ $_nixkeep_line == *\$* ]] || return 0
  emulate -L zsh -o extended_glob
  unsetopt all_export xtrace
  local _nixkeep_name _nixkeep_value
  for _nixkeep_name in ${(k)_nixkeep_lazy}; do
    # A name may follow flags, as in ${(q)NAME} and $#NAME.
    [[ "$_nixkeep_line " == *\$(\{|)(\([^\)]#\)|)[\#=~^+]#${_nixkeep_name}[^[:alnum:]_]* ]] || continue
    [[ ${(P)_nixkeep_name} == "$_nixkeep_lazy[$_nixkeep_name]" ]] || continue
    if (( ! $+_nixkeep_fetched[$_nixkeep_name] )); then
      _nixkeep_value=$(_nixkeep_binary var get $_nixkeep_name) || continue
      _nixkeep_fetched[$_nixkeep_name]=$_nixkeep_value
    fi
    _nixkeep_lent[$_nixkeep_name]=${(Pt)_nixkeep_name}
    export $_nixkeep_name=$_nixkeep_fetched[$_nixkeep_name]
  done
}

_nixkeep_take_back_values() {
  emulate -L zsh
  unsetopt all_export xtrace
  local _nixkeep_name _nixkeep_type
  for _nixkeep_name _nixkeep_type in "${(@kv)_nixkeep_lent}"; do
    [[ ${(P)_nixkeep_name} == "$_nixkeep_fetched[$_nixkeep_name]" ]] || continue
    unset $_nixkeep_name
    if [[ -n $_nixkeep_type ]]; then typeset -g $_nixkeep_name=$_nixkeep_lazy[$_nixkeep_name]; fi
    if [[ $_nixkeep_type == *export* ]]; then export $_nixkeep_name; fi
  done
  _nixkeep_lent=()
}

() {
  emulate -L zsh
  typeset -g +x _nixkeep_seen=never _nixkeep_applied=never _nixkeep_undo=$_nixkeep_undo _nixkeep_line=
  typeset -gA _nixkeep_lazy _nixkeep_fetched _nixkeep_lent
  typeset -ga precmd_functions chpwd_functions preexec_functions
  precmd_functions=(_nixkeep_after_line ${precmd_functions:#_nixkeep_*} _nixkeep_after_direnv)
  chpwd_functions=(_nixkeep_take_back_values ${chpwd_functions:#_nixkeep_*} _nixkeep_after_direnv)
  preexec_functions=(${preexec_functions:#_nixkeep_*} _nixkeep_before_line)
}
