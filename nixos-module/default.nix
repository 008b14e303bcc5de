# `programs.nixkeep` for NixOS.
{ config, lib, ... }:
let
  cfg = config.programs.nixkeep;
  job = import ../nix/gc-job.nix cfg;
in
{
  imports = [ ../nix/module.nix ];

  config = lib.mkIf cfg.enable {
    environment.systemPackages = [ cfg.package ];

    # /etc/direnv/direnvrc runs after each user's lib/*.sh, so a nix-direnv there loses too.
    # First in it, so that the administrator's own lines can call the shim's functions.
    programs.direnv.direnvrcExtra = lib.mkBefore (import ../nix/direnv-library.nix cfg);

    # User units, because each user has their own list of projects.
    systemd.user = lib.mkIf cfg.gc.automatic {
      services.nixkeep-gc = {
        inherit (job) description;
        serviceConfig = {
          Type = "oneshot";
          ExecStart = lib.escapeShellArgs job.command;
        };
      };
      timers.nixkeep-gc = {
        inherit (job) description;
        timerConfig = job.timer;
        wantedBy = [ "timers.target" ];
      };
    };
  };
}
