# Claims about the ways to get and override the package.
{ pkgs, nixkeep }:
let
  otherNix = pkgs.runCommand "other-nix" { } "mkdir $out";
  usesOtherNix =
    package:
    builtins.hasAttr (builtins.unsafeDiscardStringContext otherNix.drvPath) (
      builtins.getContext (package.override { nix = otherNix; }).postInstall
    );
in
{
  "override sets the fallback Nix" = usesOtherNix nixkeep;
  "override works after callPackage on the checkout" = usesOtherNix (pkgs.callPackage ../.. { });
  "default.nix gives the flake's package" =
    (import ../.. { inherit pkgs; }).drvPath == nixkeep.drvPath;
}
