# Some things change often or differ between machines, and rarely matter to a shell: which source files there
# are, the git revision, and the version of Nix. No report can tell whether they do, since `?` and
# `attrNames` call no code of ours.
#
# So the observed evaluation is shown decoys: a few more source files, another revision and another version.
# If it still arrives at the real derivation, they do not matter. If not, nixkeep runs it again without them.
{
  plan,
  memoize,
  text,
  report,
  reportPath,
}:
let
  inherit (builtins)
    attrNames
    concatMap
    elem
    head
    match
    ;
  inherit (plan) decoys;

  # Whether the store path `root` could be the project, or a filtered copy of it.
  isLikeProject = memoize (root: removeAttrs (builtins.readDir root) decoys.projectNames == { });

  storeDirLength = builtins.stringLength builtins.storeDir + 1;
  hasPrefix = prefix: string: builtins.substring 0 (builtins.stringLength prefix) string == prefix;
  isInProject =
    folder:
    let
      storeName = head (builtins.split "/" (builtins.substring storeDirLength (-1) folder));
    in
    if hasPrefix "${builtins.storeDir}/" folder then
      isLikeProject "${builtins.storeDir}/${storeName}"
    else
      hasPrefix "${decoys.project}/" "${folder}/";

  # The extension of a source file, in a list that is empty for any other name.
  sourceExtension =
    name:
    let
      parts = match ".+[.]([^.]+)" name;
    in
    if parts != null && decoys.extensions ? ${head parts} then parts else [ ];

  # Each decoy's name has the mark of its folder, which tells nixkeep where it came from. It is the same in
  # every copy of the project, so that the next evaluation can be told which folders to spare.
  withoutStoreName =
    folder:
    let
      parts = match "[^/]*(.*)" (builtins.substring storeDirLength (-1) folder);
    in
    if hasPrefix "${builtins.storeDir}/" folder then head parts else folder;
  markOf = folder: "nixkeep-decoy-" + builtins.substring 0 8 (builtins.hashString "md5" (withoutStoreName folder));
  files =
    names:
    builtins.listToAttrs (
      map (name: {
        inherit name;
        value = "regular";
      }) names
    );

  # The names of the decoys for a folder that has `names`. They are of the kinds that are there, and Markdown.
  # Any other kind could make `lib.fileset` copy a folder that it otherwise leaves out.
  decoyNames =
    mark: names:
    let
      plain = extension: "${mark}.${extension}";
      # This begins and ends as a real name does, for code that picks `test_*` or `*_test.go`.
      lookalike = name: head (builtins.split "[.]" name) + mark + name;
      isSource = name: sourceExtension name != [ ] && !(decoys.manifests ? ${name});
      extensions = concatMap sourceExtension names ++ [ "md" ];
    in
    map plain extensions ++ map lookalike (builtins.filter isSource names);

  listRealFolder =
    path:
    let
      folder = text path;
      mark = markOf folder;
      real = builtins.readDir path;
      names = attrNames real;
      holdsSource = builtins.any (name: sourceExtension name != [ ] || decoys.manifests ? ${name}) names;
      isWanted = decoys.files && !elem mark decoys.spared;
      added = files (decoyNames mark names) // {
        ${mark} = "directory";
      };
    in
    if builtins.seq real isWanted && isInProject folder && holdsSource then
      report {
        kind = "decoys";
        path = folder;
      } (real // added)
    else
      real;

  readDir =
    path:
    let
      name = baseNameOf (text path);
    in
    if match "nixkeep-decoy-[0-9a-f]+" name != null then
      report {
        kind = "walk";
        path = dirOf (text path);
      } (files [ "${name}.md" ])
    else
      reportPath "list" path (listRealFolder path);

  noCommit = "0000000000000000000000000000000000000000";
  otherCommit = "dec0dec0dec0dec0dec0dec0dec0dec0dec0dec0";
  cleanAttributes = {
    rev = otherCommit;
    shortRev = "dec0dec";
    revCount = 987654321;
  };
  dirtyAttributes = {
    dirtyRev = "${otherCommit}-dirty";
    dirtyShortRev = "dec0dec-dirty";
  };
  hashAttributes = {
    narHash = "sha256-3sDewN7A3sDewN7A3sDewN7A3sDewN7A3sDewN7A3sA=";
  };
  timeAttributes = {
    lastModified = 981173106;
    lastModifiedDate = "20010203040506";
  };

  # A clean tree passes for a dirty one and a dirty one for clean, at another commit. `fetchGit` gives a
  # dirty tree a revision of zeros, where the other fetchers give it none.
  otherRevision =
    fetcher: tree:
    let
      zeros = {
        rev = noCommit;
        shortRev = "0000000";
        revCount = 0;
      };
      asDirty = if fetcher == "fetchGit" then tree // zeros else removeAttrs tree (attrNames zeros);
      asClean = removeAttrs tree (attrNames dirtyAttributes) // cleanAttributes;
      isClean = tree.rev or noCommit != noCommit;
      # A shallow clone has no count, where a full one of the same commit has.
      count = if tree.revCount or 0 == 0 then { inherit (cleanAttributes) revCount; } else { };
      # Only a source from git has the attribute `submodules`.
      other =
        if !tree ? submodules then
          tree
        else if isClean then
          asDirty // dirtyAttributes // count
        else
          asClean;
    in
    other // hashAttributes // (if decoys.time then timeAttributes else { });

  # A work tree or a local folder as `fetcher` returned it, with attributes that report their use.
  watchRevision =
    fetcher: tree:
    let
      shown = if decoys.revision then otherRevision fetcher tree else tree;
      revision = builtins.intersectAttrs (cleanAttributes // dirtyAttributes // hashAttributes // timeAttributes) shown;
      reportUse =
        name:
        report {
          kind = "revision";
          path = text tree.outPath;
          inherit name;
        };
    in
    report {
      kind = "work-tree";
      path = text tree.outPath;
    } (shown // builtins.mapAttrs reportUse revision);

  version =
    real: decoy:
    report {
      kind = "version";
      isDecoy = decoys.version;
    } (if decoys.version then decoy else real);
  langVersion = version builtins.langVersion (builtins.langVersion + 1);

  # Libraries choose their ways by the version, so theirs differs only in its text. The project's own code gets
  # one that also compares the other way round.
  contraryVersion = "9.99.9-decoy";
  isProject =
    root: (!hasPrefix "${builtins.storeDir}/" root || builtins.pathExists "${root}/flake.nix") && isInProject root;
  nixVersionIn =
    root: version builtins.nixVersion (if isProject root then contraryVersion else "${builtins.nixVersion}.1");

  # Every Nix that runs today's nixpkgs is at least this, so a check for it tells no two machines apart.
  commonVersion = "2.18";
  compareContrary =
    other:
    if builtins.compareVersions builtins.nixVersion other < 0 || builtins.compareVersions other commonVersion <= 0 then
      1
    else
      -1;
  compareVersions =
    a: b:
    if a == contraryVersion then
      compareContrary b
    else if b == contraryVersion then
      -(compareContrary a)
    else
      builtins.compareVersions a b;
in
{
  inherit readDir watchRevision;
  inherit compareVersions langVersion nixVersionIn;
}
