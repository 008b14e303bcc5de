# Calls flakes as Nix does, but through the `import` that reports.
{
  text,
  report,
  fetchers,
  decoys,
  importFile,
}:
let
  inherit (builtins) mapAttrs;

  # Before Nix 2.14, a flake in a subfolder has the top of its source as its `outPath`, and no `_type`.
  isOldNix = builtins.compareVersions builtins.nixVersion "2.14" < 0;

  assemble =
    {
      folder,
      sourceInfo,
      inputs,
    }:
    let
      outputs = (importFile (folder + "/flake.nix")).outputs (inputs // { self = flake; });
      newer = {
        outPath = folder;
        _type = "flake";
      };
      flake = outputs // sourceInfo // { inherit inputs outputs sourceInfo; } // (if isOldNix then { } else newer);
    in
    flake;

  below = folder: name: if name == "" then folder else folder + "/${name}";

  # The source `tree` as it was before Nix wrote the first lock file of the flake in `dir`.
  withoutLockFile =
    tree: dir:
    let
      lockFile = below (text tree.outPath) dir + "/flake.lock";
      outPath = builtins.path {
        name = "source";
        path = tree.outPath;
        filter = path: _: path != lockFile;
      };
    in
    tree // { inherit outPath; };

  # `graph` is a lock file, as src/observe/graph.rs has prepared it. Nix itself fetches the `sources`, each
  # only when it is used.
  callFlake =
    { graph, hidesLockFile, ... }:
    sources:
    let
      nodes = mapAttrs callNode graph.nodes;
      callNode =
        key: node:
        let
          source = sources.${node.source};
          tree = source.sourceInfo or source;
          fetched = if hidesLockFile && key == graph.root then withoutLockFile tree node.dir else tree;
          reported = report {
            kind = "node";
            inherit key;
            path = text fetched.outPath;
          } (if node.keep then fetchers.keepTree fetched else fetched);
          watched = if node.isWorkTree then decoys.watchRevision "flake" reported else reported;

          isRelative = node.parent != null;
          sourceInfo = if isRelative then nodes.${node.parent}.sourceInfo else removeAttrs watched node.hidden;
          folder = below (if isRelative then nodes.${node.parent}.folder else sourceInfo.outPath) node.dir;

          # Newer versions of Nix give an input that is no flake a `sourceInfo` too, and heed its `dir`.
          isShapedLikeFlake = isRelative || source ? sourceInfo;
          flakeShape = {
            inherit sourceInfo;
            outPath = folder;
          };
          plainInput = if isShapedLikeFlake then sourceInfo // flakeShape else sourceInfo;
          inputs = mapAttrs (_: target: nodes.${target}.result) node.inputs;
        in
        {
          inherit sourceInfo folder;
          result = if node.isFlake then assemble { inherit folder sourceInfo inputs; } else plainInput;
        };
      justLocked = map (key: nodes.${key}.folder) graph.justLocked;
    in
    builtins.deepSeq justLocked nodes.${graph.root}.result;

  # Nix locks and fetches the flake. Its outputs, and those of its inputs, are then made again.
  getFlake =
    reference:
    let
      real = builtins.getFlake reference;
      fetched = fetchers.reportOrigin (text reference) real.sourceInfo;
      isLocal = builtins.match "(/|path:|git[+]file:).*" (text reference) != null;
      # Only a source from git has the attribute `submodules`.
      watched =
        if !isLocal then
          fetchers.keepTree fetched
        else if fetched ? submodules then
          decoys.watchRevision "getFlake" fetched
        else
          fetched;
      again =
        sourceInfo: flake:
        assemble {
          inherit sourceInfo;
          folder = flake.outPath;
          inputs = mapAttrs (_: input) flake.inputs;
        };
      input =
        flake:
        let
          sourceInfo = flake.sourceInfo or flake;
          isInside = sourceInfo.narHash or "" == real.sourceInfo.narHash or "";
          reportLocked = report {
            kind = "locked";
            by = text reference;
            hash = sourceInfo.narHash or "";
          };
          kept = if isInside then sourceInfo else reportLocked (fetchers.keepTree sourceInfo);
        in
        builtins.seq kept (if flake ? inputs && flake ? outputs then again kept flake else flake);
    in
    report
      {
        kind = "flake";
        reference = text reference;
      }
      (again watched real);
in
{
  inherit callFlake getFlake;
}
