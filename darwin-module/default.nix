# `programs.nixkeep` for nix-darwin.
{ config, lib, ... }:
let
  cfg = config.programs.nixkeep;
  job = import ../nix/gc-job.nix cfg;

  # nix-darwin tells shells about a moved state folder, but not launchd.
  # Double quotes, as in its startup file for shells, so that the value can hold each user's `$HOME`.
  stateHome = config.environment.variables.XDG_STATE_HOME or null;
  withStateHome = if stateHome == null then "" else ''/usr/bin/env XDG_STATE_HOME="${stateHome}" '';
in
{
  imports = [ ../nix/system-module.nix ];

  # An agent for every user, because each has their own list of projects.
  # `launchd.user.agents` would serve only `system.primaryUser`, and fail where that is unset.
  config.launchd.agents = lib.mkIf (cfg.enable && cfg.gc.automatic) {
    nixkeep-gc = {
      # nix-darwin hands this to sh, once the store's volume is mounted.
      command = withStateHome + lib.escapeShellArgs job.command;
      serviceConfig.StartCalendarInterval = job.calendar;
    };
  };
}
