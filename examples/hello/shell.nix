{
  pkgs ? import <nixpkgs> { },
}:
pkgs.mkShell {
  packages = [ pkgs.hello ];
  GREETING = builtins.readFile ./greeting.txt;
}
