# `programs.nixkeep` for NixOS.
{ config, lib, ... }:
let
  cfg = config.programs.nixkeep;
  job = import ../nix/gc-job.nix cfg;
in
{
  imports = [ ../nix/system-module.nix ];

  # User units, because each user has their own list of projects.
  config.systemd.user = lib.mkIf (cfg.enable && cfg.gc.automatic) {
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
}
