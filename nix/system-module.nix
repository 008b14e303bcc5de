# What the NixOS and nix-darwin modules share: both systems have the same options for direnv.
{ config, lib, ... }:
let
  cfg = config.programs.nixkeep;
  activation = import ./activation.nix lib cfg;
in
{
  imports = [ ./module.nix ];

  config = lib.mkIf cfg.enable {
    environment.systemPackages = [ cfg.package ];

    # /etc/direnv/direnvrc runs after each user's lib/*.sh, so a nix-direnv there loses too.
    # First in it, so that the administrator's own lines can call the shim's functions.
    programs.direnv.direnvrcExtra = lib.mkBefore (import ./direnv-library.nix cfg);

    programs.bash.interactiveShellInit = activation.bash;
    programs.zsh.interactiveShellInit = activation.zsh;
    programs.fish.interactiveShellInit = activation.fish;
  };
}
