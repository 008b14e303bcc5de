# Claims about the nix-darwin module, evaluated beside nix-darwin's own direnv and launchd modules.
# Without `nixDarwin`, NixOS's direnv module stands in, and nothing checks the types of launchd's options.
{
  pkgs,
  nixDarwin,
  nixosDirenv,
}:
let
  inherit (pkgs) lib;
  inherit (lib) types;
  package = pkgs.runCommand "nixkeep-stand-in" { } "mkdir $out";

  nixDarwinsOwn = {
    modules = [
      (nixDarwin + "/modules/programs/direnv.nix")
      (nixDarwin + "/modules/launchd")
    ];
    stubs = {
      "environment.launchAgents" = types.attrsOf types.anything;
      "system.requiresPrimaryUser" = types.listOf types.str;
    };
  };
  standIns = {
    modules = [ nixosDirenv ];
    stubs."launchd.agents" = types.attrsOf types.anything;
  };
  host = if nixDarwin == null then standIns else nixDarwinsOwn;

  evaluate = import ./evaluate.nix {
    inherit pkgs;
    modules = host.modules ++ [
      ../../darwin-module
      { programs.nixkeep = { inherit package; }; }
    ];
    stubs = host.stubs // {
      "environment.etc" = types.attrsOf types.anything;
      "environment.systemPackages" = types.listOf types.package;
      "environment.variables" = types.attrsOf types.str;
      "programs.bash.interactiveShellInit" = types.lines;
      "programs.fish.interactiveShellInit" = types.lines;
      "programs.zsh.interactiveShellInit" = types.lines;
    };
  };
  timers = config: config.launchd.agents;

  collecting.programs.nixkeep = {
    enable = true;
    gc.automatic = true;
    gc.olderThan = "2 weeks";
  };
  config = evaluate collecting;
  moved = evaluate (collecting // { environment.variables.XDG_STATE_HOME = "$HOME/moved"; });
  agent = config.launchd.agents.nixkeep-gc;
  plist = config.environment.launchAgents."org.nixos.nixkeep-gc.plist".text;
  command = lib.escapeShellArgs [
    "${package}/bin/nixkeep"
    "gc"
    "--older-than"
    "2 weeks"
  ];
  # launchd reads a missing or null field as "every".
  setFields = lib.filterAttrs (_: value: value != null);
in
import ./system-claims.nix { inherit pkgs evaluate timers; }
// {
  "the agent runs gc with one duration" = agent.command == command;
  "the agent runs once a day" =
    map (time: lib.attrNames (setFields time)) agent.serviceConfig.StartCalendarInterval == [
      [
        "Hour"
        "Minute"
      ]
    ];
  "the agent finds a moved state folder" =
    moved.launchd.agents.nixkeep-gc.command == ''/usr/bin/env XDG_STATE_HOME="$HOME/moved" ${command}'';
}
// lib.optionalAttrs (nixDarwin != null) {
  "the agent waits for the store" = builtins.match ".*wait4path.*/bin/nixkeep.*" plist != null;
  "the agent needs no primary user" = config.system.requiresPrimaryUser == [ ];
}
