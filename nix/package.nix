# The nixkeep package: the binary, the shim that names it, completions and the man page.
{
  lib,
  stdenv,
  rustPlatform,
  # The Nix that runs when there is none on PATH.
  nix,
}:
let
  crate = (builtins.fromTOML (builtins.readFile ../Cargo.toml)).package;
  canRunBinary = stdenv.buildPlatform.canExecute stdenv.hostPlatform;
in
rustPlatform.buildRustPackage {
  pname = crate.name;
  inherit (crate) version;

  # What `cargo package` ships, so that a change to the docs or the modules rebuilds nothing.
  src = lib.fileset.toSource {
    root = ../.;
    fileset = lib.fileset.unions (
      [
        ../Cargo.toml
        ../Cargo.lock
        # Cargo runs a build script that `include` does not name.
        (lib.fileset.maybeMissing ../build.rs)
      ]
      ++ map (entry: lib.fileset.maybeMissing (../. + entry)) crate.include
    );
  };
  cargoLock.lockFile = ../Cargo.lock;

  # The end-to-end tests run Nix builds, which the build sandbox cannot.
  cargoTestFlags = [ "--lib" ];

  # share/nix-direnv is where home-manager and NixOS look in `programs.direnv.nix-direnv.package`.
  postInstall = ''
    mkdir -p "$out/share/nix-direnv" "$out/share/nixkeep"
    sed -e "s|^_nixkeep_installed_bin=$|&$out/bin/nixkeep|" \
      -e "s|^_nixkeep_installed_nix=$|&${nix}/bin/nix|" \
      direnvrc >"$out/share/nix-direnv/direnvrc"
    cp "$out/share/nix-direnv/direnvrc" "$out/share/nixkeep/direnvrc"
  ''
  + lib.optionalString canRunBinary ''
    mkdir -p "$out"/share/{bash-completion/completions,zsh/site-functions,fish/vendor_completions.d,man/man1}
    "$out/bin/nixkeep" completions bash >"$out/share/bash-completion/completions/nixkeep.bash"
    "$out/bin/nixkeep" completions zsh >"$out/share/zsh/site-functions/_nixkeep"
    "$out/bin/nixkeep" completions fish >"$out/share/fish/vendor_completions.d/nixkeep.fish"
    "$out/bin/nixkeep" man >"$out/share/man/man1/nixkeep.1"
  '';

  meta = {
    inherit (crate) description;
    license = lib.licenses.mit;
    mainProgram = "nixkeep";
    platforms = lib.platforms.linux ++ lib.platforms.darwin;
  };
}
