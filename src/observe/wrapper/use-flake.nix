# The outputs of a throw-away flake, whose inputs are the sources of the project's flake and of its inputs.
# Going through a flake keeps a pure evaluation pure.
sources:
let
  plan = builtins.fromJSON (builtins.readFile ./plan.json);
  observed = import ./observe.nix plan;
  flake = observed.callFlake plan.flake sources;

  # The attributes that `nix print-dev-env` tries, in its order.
  candidates =
    system:
    let
      inherit (plan) attribute;
      inEach = sets: name: map (set: [ set system ] ++ name) sets;
    in
    if plan.flake.isAbsolute then
      [ attribute ]
    else if attribute == [ ] then
      inEach [ "devShells" ] [ "default" ]
      ++ inEach [ "devShell" ] [ ]
      ++ inEach [ "packages" ] [ "default" ]
      ++ inEach [ "defaultPackage" ] [ ]
    else
      inEach [ "devShells" "packages" "legacyPackages" ] attribute ++ [ attribute ];

  # The value at an attribute path, in a list that is empty if there is none.
  lookUp = builtins.foldl' (found: name: builtins.concatMap (set: if set ? ${name} then [ set.${name} ] else [ ]) found) [
    flake.outputs
  ];

  firstOf =
    paths:
    let
      found = lookUp (builtins.head paths);
    in
    if found != [ ] then builtins.head found else firstOf (builtins.tail paths);
in
{
  # A pure evaluation cannot ask for the system, but Nix picks the attribute by it.
  legacyPackages = builtins.mapAttrs (system: _: {
    observed = observed.reportShell (firstOf (candidates system));
  }) plan.flake.systems;
}
