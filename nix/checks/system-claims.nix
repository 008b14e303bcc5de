# Claims that hold for both the NixOS and the nix-darwin module. `evaluate` turns a configuration into its
# `config`, and `timers` picks the scheduled jobs out of that.
{
  pkgs,
  evaluate,
  timers,
}:
let
  inherit (pkgs) lib;
  nixDirenv = pkgs.runCommand "the-other-library" { } "mkdir $out";

  observe = configuration: rec {
    config = evaluate {
      imports = [ configuration ];
      programs.direnv.nix-direnv.package = lib.mkDefault nixDirenv;
    };
    packages = config.environment.systemPackages;
    library = config.environment.etc."direnv/direnvrc".text;
    loadsNixDirenv = lib.hasInfix nixDirenv.name library;
    startup = lib.genAttrs [ "bash" "zsh" "fish" ] (shell: config.programs.${shell}.interactiveShellInit);
  };

  extended = observe {
    programs.nixkeep.enable = true;
    programs.direnv.direnvrcExtra = "my_own_line";
  };
  packageName = extended.config.programs.nixkeep.package.name;
in
import ./shared-claims.nix { inherit lib observe timers; }
// {
  "direnvrcExtra runs after the shim" =
    builtins.match ".*${packageName}.*my_own_line.*" extended.library != null;
}
