{
  outputs =
    _:
    let
      genAttrs =
        names: f:
        builtins.listToAttrs (
          map (name: {
            inherit name;
            value = f name;
          }) names
        );
      systems = [
        "x86_64-linux"
        "aarch64-linux"
        "x86_64-darwin"
        "aarch64-darwin"
      ];
    in
    {
      lib = { inherit genAttrs; };
      legacyPackages = genAttrs systems (system: import ./default.nix { inherit system; });
    };
}
