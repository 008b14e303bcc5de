# A stand-in for nixpkgs that builds offline with the host's bash. The demo, the tests and the benchmark use it.
{
  system ? builtins.currentSystem,
  ...
}:
let
  stdenv = ./stdenv;

  # Nix kills a builder whose last command closes its output early, hence the `exit 0`.
  runCommand =
    name: attrs: script:
    derivation (
      {
        inherit name system;
        builder = "/bin/bash";
        args = [
          "-ec"
          "export PATH=/usr/bin:/bin\n${script}\nexit 0"
        ];
      }
      // attrs
    );

  # A package whose one program prints its name and version.
  mkTool =
    name: version:
    runCommand "${name}-${version}" { } ''
      mkdir -p $out/bin $out/share
      printf '#!/bin/sh\necho ${name} ${version}\n' >$out/bin/${name}
      chmod +x $out/bin/${name}
    '';

  mkShell =
    attrs:
    derivation (
      {
        name = "nix-shell";
        inherit system stdenv;
        builder = "/bin/bash";
        outputs = [ "out" ];
      }
      // removeAttrs attrs [ "packages" ]
      // {
        nativeBuildInputs = attrs.packages or [ ] ++ attrs.nativeBuildInputs or [ ];
      }
    );
in
{
  inherit mkShell mkTool runCommand;
  mkShellNoCC = mkShell;
  hello = mkTool "hello" "2.12";
  jq = mkTool "jq" "1.7";
}
