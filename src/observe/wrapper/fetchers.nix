# The builtins that fetch. Each reports where its result is, and where it came from if that can change.
{
  text,
  report,
  stored,
  decoys,
}:
let
  inherit (builtins) isAttrs;

  # Reports a source whose hash is known, for nixkeep to root. Newer versions of Nix only mount a source,
  # so this copies it to the store. Where the store has it already, the hash spares the work.
  keep =
    name: sha256: path:
    builtins.seq (stored (builtins.path { inherit name sha256 path; }));

  keepTree = tree: if tree ? narHash then keep "source" tree.narHash tree.outPath tree else tree;

  # Reports that `tree` is what `reference` has now. `reference` is a flake reference or a set of attributes.
  reportOrigin =
    reference: tree:
    report {
      kind = "fetched";
      path = text tree.outPath;
      inherit reference;
    } tree;

  # Reports a read of the file that `url` names, if that is on this machine. Returns its second argument.
  reportArchive =
    url:
    let
      parts = builtins.match "(tarball[+]|file[+])?file://(/[^?]*).*" url;
    in
    if parts == null then
      result: result
    else
      report {
        kind = "read";
        path = builtins.elemAt parts 1;
        builds = [ ];
      };

  # For `fetchurl` and `fetchTarball`.
  download =
    fetcher: argument:
    let
      path = stored (builtins.${fetcher} argument);
    in
    if argument ? sha256 then path else reportArchive (text (argument.url or argument)) path;

  fetchTreeWith =
    fetcher: defaults: argument:
    let
      tree = builtins.${fetcher} argument;
      # A set with an `outPath`, such as a flake, stands for that path.
      isSet = isAttrs argument && !argument ? outPath;
      attributes = defaults // (if isSet then argument else { url = argument; });
      location = text (attributes.url or attributes.path or "");
      isPinned = attributes ? rev || attributes ? narHash || builtins.match ".*[?&](rev|narHash)=.*" location != null;
      isLocal = builtins.match "(/|path:|([a-z]+[+])?file:).*" location != null;
      reference =
        if attributes ? type then
          {
            inherit (attributes) type;
            url = location;
            ref = attributes.ref or null;
          }
        else
          location;
      scheme = attributes.type or (builtins.head (builtins.split "[+:]" location));
      isArchive = scheme == "file" || scheme == "tarball";
    in
    if isPinned || !isLocal then
      keepTree (builtins.seq (stored tree.outPath) tree)
    else if isArchive then
      reportArchive location (reportOrigin reference tree)
    else if attributes ? ref then
      reportOrigin reference tree
    else
      decoys.watchRevision fetcher (reportOrigin reference tree);

  fetchTarball =
    argument:
    let
      path = download "fetchTarball" argument;
    in
    if isAttrs argument && argument ? sha256 then
      keep (argument.name or "source") argument.sha256 path path
    else
      # Without a hash, a copy would read it all again. Nix stores a source once a file refers to it.
      builtins.seq (builtins.toFile "source-reference" path) path;
in
{
  inherit keepTree reportArchive reportOrigin;

  builtins = {
    inherit fetchTarball;
    fetchClosure = argument: stored (builtins.fetchClosure argument);
    fetchurl = download "fetchurl";
    fetchGit = fetchTreeWith "fetchGit" { type = "git"; };
    fetchMercurial = fetchTreeWith "fetchMercurial" { type = "hg"; };
    fetchTree = fetchTreeWith "fetchTree" { };
  };
}
