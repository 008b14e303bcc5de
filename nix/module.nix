# What all three modules share: the options, and direnv on with nix-direnv off.
{
  config,
  lib,
  pkgs,
  ...
}:
let
  inherit (lib) mkEnableOption mkOption types;

  # Unless they manage Nix, home-manager leaves this option null and nix-darwin makes it throw.
  configuredNix = builtins.tryEval (config.nix.package or null);
  nix = if configuredNix.success then configuredNix.value else null;

  # Checked here because nobody watches a timer fail. It also keeps systemd's `%` and `$` out of the unit.
  unit = "s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?|d|days?|w|wks?|weeks?|M|months?|y|yrs?|years?";
  duration = types.strMatching "([0-9]+ ?(${unit}) ?)+" // {
    description = "duration such as 30d, 2w or 12h";
  };
in
{
  options.programs.nixkeep = {
    enable = mkEnableOption "nixkeep, a cache for direnv's `use flake` and `use nix`, in place of nix-direnv";

    package = mkOption {
      type = types.package;
      default =
        pkgs.nixkeep or (pkgs.callPackage ./package.nix (lib.optionalAttrs (nix != null) { inherit nix; }));
      defaultText = lib.literalMD "`pkgs.nixkeep` if there is one, else nixkeep built with `pkgs`";
      description = "The nixkeep package to use.";
    };

    background = mkEnableOption "evaluation in the background, so that the prompt does not wait for Nix";

    manualReload = mkEnableOption "manual mode, in which only `nixkeep reload` evaluates";

    activate = mkEnableOption ''
      `nixkeep activate` in bash, zsh and fish, which gives them a project's completions, aliases, functions
      and lazy variables
    '';

    shared = mkOption {
      type = types.bool;
      default = false;
      example = true;
      description = ''
        Whether to ask the configured substituters for a shell from `nixkeep publish` before evaluating.
        A lookup tells every substituter a hash. `NIXKEEP_SHARED` overrides it.
      '';
    };

    generations = mkOption {
      type = types.ints.positive;
      default = 5;
      example = 10;
      description = "How many generations of each shell to keep. `NIXKEEP_GENERATIONS` overrides it.";
    };

    gc = {
      automatic = mkEnableOption "a daily `nixkeep gc`, which drops GC roots and does not run Nix's collector";

      olderThan = mkOption {
        type = duration;
        default = "30d";
        example = "2w";
        description = "How long a generation must have gone unused for the daily run to drop it.";
      };
    };
  };

  config = lib.mkIf config.programs.nixkeep.enable {
    programs.direnv = {
      enable = lib.mkDefault true;
      # Forced: NixOS and nix-darwin turn it on by default, and most people who switch have it on.
      nix-direnv.enable = lib.mkForce false;
    };
  };
}
