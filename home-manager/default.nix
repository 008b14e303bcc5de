# `programs.nixkeep` for home-manager.
{
  config,
  lib,
  options,
  pkgs,
  ...
}@args:
let
  cfg = config.programs.nixkeep;
  library = import ../nix/direnv-library.nix cfg;
  activation = import ../nix/activation.nix lib cfg;
  # The name changed in home-manager 25.05.
  zshOption = if options ? programs.zsh.initContent then "initContent" else "initExtra";
  job = import ../nix/gc-job.nix cfg;
  isDarwin = pkgs.stdenv.hostPlatform.isDarwin or false;

  # `osConfig` is there when home-manager runs as a module of the system.
  systemDirenv = args.osConfig.programs.direnv or { };
  systemLoadsNixDirenv = systemDirenv.enable or false && systemDirenv.nix-direnv.enable or false;

  systemdTimer.systemd.user = lib.mkIf (!isDarwin) {
    services.nixkeep-gc = {
      Unit.Description = job.description;
      Service = {
        Type = "oneshot";
        ExecStart = lib.escapeShellArgs job.command;
      };
    };
    timers.nixkeep-gc = {
      Unit.Description = job.description;
      Timer = job.timer;
      Install.WantedBy = [ "timers.target" ];
    };
  };

  launchdAgent.launchd.agents = lib.mkIf isDarwin {
    nixkeep-gc = {
      enable = true;
      config = {
        ProgramArguments = job.command;
        StartCalendarInterval = job.calendar;
      }
      # home-manager tells shells and systemd about a moved state folder, but not launchd.
      // lib.optionalAttrs (config.xdg.enable or false) {
        EnvironmentVariables.XDG_STATE_HOME = config.xdg.stateHome;
      };
    };
  };
in
{
  imports = [ ../nix/module.nix ];

  config = lib.mkIf cfg.enable (
    lib.mkMerge [
      {
        home.packages = [ cfg.package ];
        xdg.configFile."direnv/lib/nixkeep.sh".text = library;

        # The system's nix-direnv loads after lib/*.sh, and only the user's direnvrc is later still.
        # In every other case that file stays free, since many people write it by hand.
        programs.direnv.stdlib = lib.mkIf systemLoadsNixDirenv (lib.mkBefore library);

        programs.bash.initExtra = activation.bash;
        programs.zsh.${zshOption} = activation.zsh;
        programs.fish.interactiveShellInit = activation.fish;
      }
      (lib.mkIf cfg.gc.automatic systemdTimer)
      # Even under a false `mkIf`, a definition fails where the module that declares it is left out.
      (lib.optionalAttrs (options ? launchd) (lib.mkIf cfg.gc.automatic launchdAgent))
    ]
  );
}
