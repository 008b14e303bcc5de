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

  # The names that lead to each input that the `inputs` of a flake.nix say something about.
  waysIn =
    inputs:
    let
      waysThrough =
        name:
        let
          input = if builtins.isAttrs inputs.${name} then inputs.${name} else { };
          own = if removeAttrs input [ "inputs" ] == { } then [ ] else [ [ ] ];
        in
        map (rest: [ name ] ++ rest) (own ++ waysIn input.inputs or { });
    in
    builtins.concatMap waysThrough (builtins.attrNames inputs);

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
          # Lix gives this attribute to a flake from git, but not to an input, which each source is here.
          submodules = if node.submodules == null then { } else { inherit (node) submodules; };
          tree = submodules // source.sourceInfo or source;
          fetched = if hidesLockFile && key == graph.root then withoutLockFile tree node.dir else tree;
          kept = if node.keep then fetchers.keepTree fetched else fetched;
          reported = report {
            kind = "node";
            inherit key;
            path = text fetched.outPath;
          } kept;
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
          # This stores the source without counting as a use of it.
          stored = isRelative || builtins.seq kept true;
          result = if node.isFlake then assemble { inherit folder sourceInfo inputs; } else plainInput;
        };
      justLocked = map (key: nodes.${key}.stored) graph.justLocked;
      root = nodes.${graph.root};
      ownInputs = (importFile (root.folder + "/flake.nix")).inputs or { };
    in
    report {
      kind = "overrides";
      ways = builtins.filter (way: builtins.length way > 1) (waysIn ownInputs);
    } (builtins.deepSeq justLocked root.result);

  # Nix locks and fetches the flake. Its outputs, and those of its inputs, are then made again.
  getFlake =
    reference:
    let
      real = builtins.getFlake reference;
      fetched = fetchers.reportOrigin (text reference) (fetchers.reportArchive (text reference) real.sourceInfo);
      isLocal = builtins.match "(/|path:|(git|hg)[+]file:).*" (text reference) != null;
      # A registry may lead to a local flake too.
      isName = builtins.match "flake:.*|[^:/][^:]*" (text reference) != null;
      kept = if isLocal then fetched else fetchers.keepTree fetched;
      watched = if isLocal || isName && fetched ? submodules then decoys.watchRevision "getFlake" kept else kept;
      again =
        sourceInfo: flake:
        assemble {
          inherit sourceInfo;
          folder = if flake.outPath == real.outPath then folder else flake.outPath;
          inputs = mapAttrs (_: input) flake.inputs;
        };
      dir = builtins.match ".*[?&]dir=([^&]*).*" (text reference);
      inDir = below real.outPath (builtins.head dir);
      folder = if isOldNix && dir != null && builtins.pathExists (inDir + "/flake.nix") then inDir else real.outPath;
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
