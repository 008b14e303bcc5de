# The functions of names.sh, for fish. KIND is completion, or else alias or function, which are the same here.

function _nixkeep_hide -a slot kind name
    set -q $slot; and return 1
    if test $kind = completion
        set -g $slot (complete -c $name)
    else
        set -g $slot (functions -- $name | string collect)
    end
    return 0
end

function _nixkeep_restore -a slot kind name
    set -q $slot; or return 0
    _nixkeep_remove $kind $name
    string join -- \n $$slot | source
    set -e -g $slot
end

function _nixkeep_remove -a kind name
    if test $kind = completion
        complete -e -c $name
    else
        functions -e -- $name
    end
end

# fish's own `alias` pastes the text into a function's source, where `; end;` would break out of it.
function _nixkeep_alias -a name text
    if string match -qr -- '^[\w ./:=@,+-]+$' $text
        alias -- $name $text
        return
    end
    # In `alias ls='ls "$A"'`, the second ls is the program.
    set -l first_word (string match -r -- '\S+' $text)
    if test "$first_word" = $name
        contains -- $name (builtin --names); and set text "builtin $text"; or set text "command $text"
    end
    # fish has no ${NAME}. With quotes in its place, the name ends there too, inside quotes or outside.
    set -l _nixkeep_text (string replace -ar -- '\$\{(\w+)\}' '"\$$1"' $text | string collect)
    function $name --inherit-variable _nixkeep_text --description "alias $name $text"
        eval $_nixkeep_text (string escape -- $argv)
    end
end
