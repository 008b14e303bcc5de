# `memoize function` gives a function of one string that computes each result only once.
#
# Nix has no mutable state, so the results hang in an endless lazy tree with a branch for each letter.
# A string with any other letter is computed every time.
function:
let
  inherit (builtins) genList stringLength substring;

  letters = string: genList (index: substring index 1 string) (stringLength string);

  alphabet = builtins.listToAttrs (
    map (name: {
      inherit name;
      value = null;
    }) (letters "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ/+-._?= @")
  );

  node = string: {
    result = function string;
    next = builtins.mapAttrs (letter: _: node (string + letter)) alphabet;
  };
  top = node "";
  step = current: letter: current.next.${letter} or { };
in
string: (builtins.foldl' step top (letters string)).result or (function string)
