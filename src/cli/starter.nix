{
  pkgs ? import <nixpkgs> { },
}:
pkgs.mkShell {
  # The tools that this project needs.
  packages = [ pkgs.hello ];
}
