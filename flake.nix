{
  description = "Fast, cached `use flake` and `use nix` for direnv";

  inputs.nixpkgs.url = "github:NixOS/nixpkgs/nixpkgs-unstable";

  outputs =
    { self, nixpkgs }:
    let
      systems = [
        "x86_64-linux"
        "aarch64-linux"
        "x86_64-darwin"
        "aarch64-darwin"
      ];
      perSystem = f: nixpkgs.lib.genAttrs systems (system: f nixpkgs.legacyPackages.${system});
    in
    {
      packages = perSystem (pkgs: rec {
        nixkeep = pkgs.callPackage ./nix/package.nix { };
        default = nixkeep;
      });

      devShells = perSystem (pkgs: {
        default = import ./nix/dev-shell.nix { inherit pkgs; };
      });

      checks = perSystem (pkgs: import ./nix/checks { inherit nixpkgs pkgs; });

      overlays.default = final: prev: { nixkeep = final.callPackage ./nix/package.nix { }; };

      templates.default = {
        path = ./template;
        description = "A dev shell that direnv loads";
      };

      # Imported by path, so that a configuration which imports a module twice declares its options once.
      nixosModules.default.imports = [ ./nixos-module ];
      darwinModules.default.imports = [ ./darwin-module ];
      homeManagerModules.default.imports = [ ./home-manager ];
      homeModules = self.homeManagerModules;
    };
}
