# An `import` that reports each file, and evaluates it only once.
#
# `scopedImport` caches nothing, and nixpkgs imports some files hundreds of times. So each folder that
# evaluation enters gets a table with one lazy value for each file below it.
{
  memoize,
  text,
  buildsFor,
  reportPath,
  scopeIn,
}:
let
  inherit (builtins) isPath stringLength substring;

  # The functions that import the files in the folder `root`.
  folderAt = memoize (
    root:
    let
      prefix = root + "/";
      prefixLength = stringLength prefix;

      load = path: reportPath "import" path (builtins.scopedImport ownScope path);

      entry = path: type: {
        value = load path;
        below =
          if type == "regular" then
            { }
          else
            builtins.mapAttrs (name: entry (path + "/${name}")) (builtins.readDir path);
      };
      top = entry (/. + root) "directory";

      # `split` leaves an empty list in place of each slash.
      step = current: name: if name == [ ] || name == "" then current else current.below.${name} or { };
      cached =
        path:
        let
          names = builtins.split "/" (substring prefixLength (-1) (toString path));
        in
        (builtins.foldl' step top names).value or (load path);

      # Most imports stay inside the folder, and those need not look it up.
      isInside = path: isPath path && substring 0 prefixLength (toString path) == prefix;
      ownScope = scopeIn root // {
        import = path: if isInside path then cached path else importFile path;
      };
    in
    {
      inherit load cached;
    }
  );

  importFile =
    path:
    let
      name = text path;
      plainPath = /. + name;
      storeDirLength = stringLength builtins.storeDir + 1;
      isInStore = substring 0 storeDirLength name == builtins.storeDir + "/";
      storeName = builtins.head (builtins.split "/" (substring storeDirLength (-1) name));
      root =
        if isInStore then
          "${builtins.storeDir}/${storeName}"
        else if builtins.pathExists (plainPath + "/default.nix") then
          toString plainPath
        else
          dirOf (toString plainPath);
      # The table is of no use for a file that has yet to be built, or that is not on the disk.
      isOnDisk = buildsFor path == [ ] && substring 0 1 name == "/" && (!isPath path || path == plainPath);
    in
    if isPath path && path == <nix/fetchurl.nix> then
      import path
    else if !isOnDisk then
      (folderAt (if isInStore then root else "/no-table")).load path
    else if root == "/" || !builtins.pathExists plainPath then
      (folderAt "/no-table").load path
    else
      (folderAt root).cached plainPath;
in
{
  inherit importFile;
}
