# Finds the shell of a `use nix` line, as `nix print-dev-env --file` or `--expr` does.
#
# Code from the `use` line arrives through `--arg`, as a function of the names that observe.nix replaces.
{ ... }@given:
let
  inherit (builtins) isAttrs isFunction isList;

  plan = builtins.fromJSON (builtins.readFile ./plan.json);
  observed = import ./observe.nix plan;
  inherit (plan) target;

  run = name: given.${name} observed.scope;
  arguments = removeAttrs (builtins.mapAttrs (
    name: value: if builtins.elem name plan.code then run name else value
  ) given) [ plan.token ];

  top =
    if target ? expression then
      run plan.token
    else if target ? search then
      observed.importFile (observed.findFile builtins.nixPath target.search)
    else if target ? url then
      observed.importFile (builtins.findFile [ { path = target.url; } ] "")
    else
      observed.importFile (/. + target.file);

  # Nix passes all arguments to a function with `...`. Only its XML tells such a function from another.
  takesAll = function: builtins.match ".*<attrspat[^>]* ellipsis=\"1\".*" (builtins.toXML function) != null;
  takesSet = function: builtins.match ".*<attrspat.*" (builtins.toXML function) != null;

  call =
    value:
    if isAttrs value && value ? __functor then
      call (value.__functor value)
    else if !isFunction value || !takesSet value then
      value
    else if takesAll value then
      value arguments
    else
      value (builtins.intersectAttrs (builtins.functionArgs value) arguments);

  select =
    value: name:
    let
      called = call value;
    in
    if isList called then builtins.elemAt called (builtins.fromJSON name) else called.${name};

  # A list or a set will do for a shell, if it holds just one derivation.
  isDerivation = value: isAttrs value && value.type or null == "derivation";
  derivationsIn =
    value:
    let
      called = call value;
      inMember = member: if isDerivation member || member.recurseForDerivations or false then derivationsIn member else [ ];
    in
    if isDerivation called then
      [ called ]
    else if isList called then
      builtins.concatMap derivationsIn called
    else
      builtins.concatMap inMember (builtins.attrValues called);
in
{
  observed = observed.reportShell (builtins.head (derivationsIn (builtins.foldl' select top plan.attribute)));
}
