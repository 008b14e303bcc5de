# What `nixkeep activate fish` prints. activate.sh describes the functions that both have.

function _nixkeep_binary
    _NIXKEEP_LD_LIBRARY_PATH="$LD_LIBRARY_PATH" _NIXKEEP_LD_PRELOAD="$LD_PRELOAD" LD_LIBRARY_PATH= LD_PRELOAD= \
        $_nixkeep_program $argv
end

function _nixkeep_after_direnv --on-event fish_prompt
    set -l loaded "$DIRENV_DIFF$NIXKEEP_LOADED"
    set -q NIXKEEP_DEFINITIONS; and set loaded "$loaded."
    test "$loaded" = "$_nixkeep_seen"; and return
    set -g _nixkeep_seen $loaded
    set -l code
    test -z "$loaded"; or set code (_nixkeep_binary hook personal enter fish)
    test "$code" = "$_nixkeep_applied"; and return
    set -g _nixkeep_applied $code
    string join -- \n $_nixkeep_undo | source
    set -g _nixkeep_undo
    set -g _nixkeep_lazy
    string join -- \n $code | source
end

function _nixkeep_claim
    _nixkeep_hide $argv
    _nixkeep_remove $argv[2..3]
    set -gp _nixkeep_undo (string escape -- _nixkeep_restore $argv | string join ' ')
end

function _nixkeep_forward -a name
    function $name --inherit-variable name
        _nixkeep_binary hook personal call $name $argv
    end
end

# Usage: _nixkeep_load_own_completion COMMAND
#
# Makes fish read the user's own file now, which it would otherwise add to the project's at the first Tab.
# A change of fish_complete_path is no way: fish then drops the completions of other commands for good.
function _nixkeep_load_own_completion -a name
    contains -- $name $_nixkeep_own_completions; and return
    set -ga _nixkeep_own_completions $name
    # A completion may start its program, and that must fetch no secret.
    set -lx PATH (string match -v -- '*/nixkeep-wrappers-*' $PATH)
    complete -C (string escape -- $name)' --nixkeep' >/dev/null 2>&1
end

function _nixkeep_completion -a name file
    set -l call (string escape -- _nixkeep_complete $name $file)
    complete -c $name -f -a "($call)"
end

function _nixkeep_complete -a name file
    for helper in (string replace -rf -- '^function\s+(_[\w.-]+).*' '$1' <$file)
        _nixkeep_claim _nixkeep_helper_(string escape --style=var -- $helper) function $helper
    end
    complete -e -c $name
    source $file >/dev/null
    complete -C (commandline -cp | string collect)
end

function _nixkeep_lazy_variable -a name
    set -ga _nixkeep_lazy $name
    set -g _nixkeep_earlier_$name "$$name"
    set -gp _nixkeep_undo "set -e -g _nixkeep_earlier_$name _nixkeep_fetched_$name"
end

function _nixkeep_lend_values --on-event fish_preexec -a line
    # direnv also runs when a key changes the folder, and no prompt follows that.
    _nixkeep_after_direnv
    for name in $_nixkeep_lazy
        set -l earlier _nixkeep_earlier_$name
        set -l fetched _nixkeep_fetched_$name
        string match -qr -- '\$\{?'$name'\b' $line; and test "$$name" = "$$earlier"; or continue
        set -q $fetched; or _nixkeep_fetch $name; or continue
        set -l restore set -e -g $name
        set -qg $name; and set restore set -gu $name $$name
        set -qgx $name; and set restore set -gx $name $$name
        set -ga _nixkeep_lent "test \"\$$name\" = \"\$$fetched\"; and "(string escape -- $restore | string join ' ')
        set -gx $name $$fetched
    end
end

function _nixkeep_fetch -a name
    # The terminal is still set up for fish's editor, and a password prompt would never see Enter.
    set -l modes (stty -g 2>/dev/null); and stty icanon icrnl echo
    set -l lines (_nixkeep_binary var get $name)
    set -l result $status
    test -z "$modes"; or stty $modes
    test $result = 0; or return 1
    set -l value (string join -- \n $lines | string collect)
    set -g _nixkeep_fetched_$name "$value"
    return 0
end

function _nixkeep_take_back_values --on-event fish_postexec
    set -q _nixkeep_lent[1]; or return 0
    string join -- \n $_nixkeep_lent | source
    set -g _nixkeep_lent
end

# Usage: _nixkeep_forget_folders FOLDER...
#
# A fish that starts inside a project has taken that project's folders for good, from XDG_DATA_DIRS.
function _nixkeep_forget_folders
    for folder in $argv
        while set -l index (contains -i -- $folder $fish_complete_path)
            set -e fish_complete_path[$index]
        end
    end
end

set -g _nixkeep_seen never
set -g _nixkeep_applied never
