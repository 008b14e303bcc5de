# The line of `nixkeep activate` for each shell, as a definition of that shell's startup code.
lib: cfg:
let
  nixkeep = "${cfg.package}/bin/nixkeep";
  # Later than `mkAfter`, which is where home-manager puts direnv's hook.
  afterDirenv = line: lib.mkIf cfg.activate (lib.mkOrder 1600 "${line}\n");
in
{
  bash = afterDirenv ''eval "$(${nixkeep} activate bash)"'';
  zsh = afterDirenv ''eval "$(${nixkeep} activate zsh)"'';
  fish = afterDirenv "${nixkeep} activate fish | source";
}
