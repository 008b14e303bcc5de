# Claims that hold for all three modules. `observe` turns a configuration into its `config`, its `packages`,
# the `library` text that direnv will run, whether it `loadsNixDirenv`, and each shell's `startup` code.
# `timers` picks the scheduled jobs out of a `config`.
{
  lib,
  observe,
  timers,
}:
let
  on = settings: observe { programs.nixkeep = settings // { enable = true; }; };
  plain = on { };
  package = plain.config.programs.nixkeep.package;
  has = text: seen: lib.hasInfix (builtins.unsafeDiscardStringContext text) seen.library;
  nixDirenv.programs.direnv = {
    enable = true;
    nix-direnv.enable = true;
  };
  both = observe (lib.recursiveUpdate nixDirenv { programs.nixkeep.enable = true; });
  switched = observe (
    lib.recursiveUpdate nixDirenv { programs.direnv.nix-direnv = { inherit package; }; }
  );
in
{
  "the one-line switch loads the shim" = has "${package}/share/nix-direnv/direnvrc" switched;
  "importing it turns nothing on" = !(observe { }).config.programs.direnv.enable;
  "importing it leaves nix-direnv alone" = (observe nixDirenv).loadsNixDirenv;
  "it turns direnv on" = plain.config.programs.direnv.enable;
  "the command is on PATH" = lib.any (each: each.name == package.name) plain.packages;
  "direnv loads the shim" = has "source ${package}/share/nix-direnv/direnvrc" plain;
  "nix-direnv is not loaded" = !plain.loadsNixDirenv;
  "nix-direnv is not loaded when left enabled" = !both.loadsNixDirenv;
  "no mode is on by default" = !has "BACKGROUND" plain && !has "manual_reload" plain;
  "background reaches direnv" = has "NIXKEEP_BACKGROUND=1" (on { background = true; });
  "manualReload reaches direnv" = has "nix_direnv_manual_reload" (on { manualReload = true; });
  "no substituter is asked by default" = !has "nixkeep_shared" plain;
  "shared reaches direnv" = has "nixkeep_shared" (on { shared = true; });
  "generations reaches direnv" = has "NIXKEEP_GENERATIONS=9" (on { generations = 9; });
  "no shell is activated by default" = !lib.any (lib.hasInfix " activate ") (lib.attrValues plain.startup);
  "activate follows direnv's hook in each shell" =
    let
      inherit (on { activate = true; }) startup;
      isInOrder = shell: builtins.match ".*hook ${shell}.*/bin/nixkeep activate ${shell}.*" startup.${shell} != null;
    in
    lib.all isInOrder [
      "bash"
      "zsh"
      "fish"
    ];
  "there is no timer by default" = timers plain.config == { };
  "there is no timer without enable" =
    timers (observe { programs.nixkeep.gc.automatic = true; }).config == { };
}
