# Claims about the NixOS module, evaluated beside NixOS's own direnv module.
{ pkgs, nixosDirenv }:
let
  inherit (pkgs) lib;
  inherit (lib) types;
  package = pkgs.runCommand "nixkeep-stand-in" { } "mkdir $out";

  evaluate = import ./evaluate.nix {
    inherit pkgs;
    modules = [
      nixosDirenv
      ../../nixos-module
      { programs.nixkeep = { inherit package; }; }
    ];
    stubs = {
      "environment.etc" = types.attrsOf types.anything;
      "environment.systemPackages" = types.listOf types.package;
      "programs.bash.interactiveShellInit" = types.lines;
      "programs.fish.interactiveShellInit" = types.lines;
      "programs.zsh.interactiveShellInit" = types.lines;
      "systemd.user.services" = types.attrsOf types.anything;
      "systemd.user.timers" = types.attrsOf types.anything;
    };
  };
  timers = config: config.systemd.user.timers;

  units =
    (evaluate {
      programs.nixkeep.enable = true;
      programs.nixkeep.gc.automatic = true;
      programs.nixkeep.gc.olderThan = "2 weeks";
    }).systemd.user;
in
import ./system-claims.nix { inherit pkgs evaluate timers; }
// {
  "the timer is started" = units.timers.nixkeep-gc.wantedBy == [ "timers.target" ];
  "the service runs gc with one duration" =
    builtins.match ".*/bin/nixkeep'? '?gc'? '?--older-than'? '2 weeks'" units.services.nixkeep-gc.serviceConfig.ExecStart
    != null;
}
