# Claims about the home-manager module, evaluated beside home-manager's own direnv module.
{ pkgs, homeManager }:
let
  lib = import (homeManager + "/modules/lib/stdlib-extended.nix") pkgs.lib;
  inherit (lib) types;
  package = pkgs.runCommand "nixkeep-stand-in" { } "mkdir $out";
  nixDirenv = pkgs.runCommand "the-other-library" { } "mkdir $out";

  evaluate =
    {
      isDarwin ? false,
      osConfig ? null,
    }:
    import ./evaluate.nix {
      inherit lib;
      pkgs = lib.recursiveUpdate pkgs { stdenv.hostPlatform = { inherit isDarwin; }; };
      specialArgs = { inherit osConfig; };
      modules = [
        (homeManager + "/modules/programs/direnv.nix")
        ../../home-manager
        {
          programs.nixkeep = { inherit package; };
          programs.direnv.nix-direnv.package = lib.mkDefault nixDirenv;
          home.shell = lib.genAttrs [ "enableBashIntegration" "enableFishIntegration" "enableZshIntegration" ] (_: true);
          xdg.enable = true;
          xdg.stateHome = "/moved";
        }
      ];
      stubs = {
        "home.packages" = types.listOf types.package;
        "home.shell" = types.attrsOf types.bool;
        "launchd.agents" = types.attrsOf types.anything;
        "programs.bash.initExtra" = types.lines;
        "programs.fish.interactiveShellInit" = types.lines;
        "programs.zsh.initContent" = types.lines;
        "systemd.user.services" = types.attrsOf types.anything;
        "systemd.user.timers" = types.attrsOf types.anything;
        "xdg.configFile" = types.attrsOf types.anything;
        "xdg.enable" = types.bool;
        "xdg.stateHome" = types.str;
      };
    };
  observe = configuration: rec {
    config = evaluate { } configuration;
    packages = config.home.packages;
    # Every file's text, or the path that it links to.
    library = toString (lib.mapAttrsToList (_: file: file.text or file.source) config.xdg.configFile);
    loadsNixDirenv = lib.hasInfix nixDirenv.name library;
    startup = with config.programs; {
      bash = bash.initExtra;
      zsh = zsh.initContent;
      fish = fish.interactiveShellInit;
    };
  };
  timers = config: config.systemd.user.timers;

  filesUnder =
    osConfig: (evaluate { inherit osConfig; } { programs.nixkeep.enable = true; }).xdg.configFile;
  systemWithNixDirenv.programs.direnv = {
    enable = true;
    nix-direnv.enable = true;
  };

  collecting.programs.nixkeep = {
    enable = true;
    gc.automatic = true;
    gc.olderThan = "2 weeks";
  };
  linux = evaluate { } collecting;
  darwin = evaluate { isDarwin = true; } collecting;
  agent = darwin.launchd.agents.nixkeep-gc;
  command = [
    "${package}/bin/nixkeep"
    "gc"
    "--older-than"
    "2 weeks"
  ];
in
import ./shared-claims.nix { inherit lib observe timers; }
// {
  "the user's direnvrc is left free" = !(filesUnder null) ? "direnv/direnvrc";
  "the shim loads again after the system's nix-direnv" =
    lib.hasInfix package.name (filesUnder systemWithNixDirenv)."direnv/direnvrc".text or "";
  "the timer is started" = linux.systemd.user.timers.nixkeep-gc.Install.WantedBy == [ "timers.target" ];
  "the service runs gc with one duration" =
    linux.systemd.user.services.nixkeep-gc.Service.ExecStart == lib.escapeShellArgs command;
  "Linux gets no agent and macOS no timer" =
    linux.launchd.agents == { } && darwin.systemd.user.timers == { };
  "the agent runs gc" = agent.enable && agent.config.ProgramArguments == command;
  "the agent finds a moved state folder" = agent.config.EnvironmentVariables.XDG_STATE_HOME == "/moved";
}
