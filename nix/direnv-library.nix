# The bash that the modules hand to direnv: it loads the shim and applies `programs.nixkeep`.
{
  package,
  background,
  manualReload,
  shared ? false,
  generations,
  ...
}:
let
  # Not exported, or direnv would carry the value into the user's shell, where it would pass for their own.
  unlessSet = name: value: "[[ -n \${${name}:-} ]] || ${name}=${toString value}\n";
  when = condition: text: if condition then text else "";
in
unlessSet "NIXKEEP_GENERATIONS" generations
+ when background (unlessSet "NIXKEEP_BACKGROUND" 1)
+ "source ${package}/share/nix-direnv/direnvrc\n"
+ when manualReload "nix_direnv_manual_reload\n"
+ when shared "nixkeep_shared\n"
