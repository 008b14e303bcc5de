# Claims about the options that all three modules share.
{ pkgs, nixkeep }:
let
  inherit (pkgs) lib;
  evaluate =
    pkgs:
    import ./evaluate.nix {
      inherit pkgs;
      modules = [ ../module.nix ];
      stubs."nix.package" = lib.types.nullOr lib.types.package;
    };
  read = configuration: (evaluate pkgs configuration).programs.nixkeep;
  accepts =
    settings:
    let
      values = removeAttrs (read { programs.nixkeep = settings; }) [ "package" ];
    in
    (builtins.tryEval (builtins.deepSeq values true)).success;
  acceptsAge = olderThan: accepts { gc = { inherit olderThan; }; };
  other = pkgs.runCommand "other" { } "mkdir $out";
in
{
  "the default package is the flake's" = (read { }).package == nixkeep;
  "the default package falls back on the configured Nix" =
    (read { nix.package = other; }).package == nixkeep.override { nix = other; };
  "the default package does without a Nix that nix-darwin does not manage" =
    (read { nix.package = throw "`nix.enable` is off"; }).package == nixkeep;
  "an overlay's package is the default" =
    (evaluate (pkgs // { nixkeep = other; }) { }).programs.nixkeep.package == other;
  "one generation is the least" = accepts { generations = 1; } && !accepts { generations = 0; };
  "olderThan takes durations" = lib.all acceptsAge [
    "12h"
    "30 days"
    "1w 3d"
  ];
  "olderThan takes nothing else" =
    !lib.any acceptsAge [
      ""
      "30"
      "30 dyas"
      "30d --dry-run"
      "30d\nExecStart=x"
    ];
}
