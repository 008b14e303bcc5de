# Builtins that report what they read. nixkeep evaluates a dev shell with them, beside the real evaluation.
#
# `builtins.scopedImport` gives a file its own `import` and `builtins`. Those pass the same on to every file
# that it imports, so the reports cover the project, its libraries and nixpkgs alike.
#
# `plan` is data that nixkeep has written as JSON. src/observe/report.rs describes each report.
plan:
let
  inherit (builtins) attrNames filter;

  # A path or a string as plain text. Unlike interpolation, this copies nothing to the store.
  text = path: builtins.unsafeDiscardStringContext (toString path);

  # Prints a report, then returns its second argument. The token is new for each evaluation, so that a
  # project's own `trace` cannot pass for a report.
  report = fields: builtins.trace (plan.token + builtins.toJSON fields);

  # The derivations that Nix has to build before it can read `path`.
  buildsFor =
    path:
    let
      context = builtins.getContext (toString path);
    in
    filter (name: context.${name} ? outputs) (attrNames context);

  # Prints 1.5 MB, more than any pipe holds, once for each list of builds. Nix cannot go on before nixkeep has
  # read it, which lets nixkeep hold this evaluation back while the real one builds.
  pauseFor = memoize (_: builtins.trace padding null);
  padding = builtins.foldl' (half: _: half + half) "..." (builtins.genList (_: null) 19);

  # Reports come before the read, so that one which fails is reported too.
  reportPath =
    kind: path: result:
    let
      builds = buildsFor path;
    in
    report {
      inherit kind builds;
      path = text path;
    } (if builds == [ ] then result else builtins.seq (pauseFor (text builds)) result);

  reporting =
    kind: builtin: path:
    reportPath kind path (builtin path);

  # Reports a store path whose content is fixed, and returns it.
  stored =
    path:
    report {
      kind = "stored";
      path = text path;
    } path;

  # Reports a file that evaluation has written to the store, and returns it.
  written =
    path:
    report {
      kind = "written";
      path = text path;
    } path;

  # A hash hides the store path of a source that it is made from.
  hashString =
    type: string:
    let
      parts = builtins.split "/([0-9a-z]{32}-source)" (builtins.substring 0 1024 string);
      hash = builtins.hashString type string;
    in
    if builtins.isString string && builtins.length parts > 1 then
      report {
        kind = "hashed";
        name = builtins.head (builtins.elemAt parts 1);
      } hash
    else
      hash;

  copying =
    arguments: copy:
    reportPath "copying" arguments.path (
      if arguments ? sha256 then
        stored copy
      else
        report {
          kind = "copy";
          from = text arguments.path;
          to = text copy;
        } copy
    );

  # `<name>` is short for `__findFile __nixPath "name"`. Any other search path is a list of places to look.
  findFile =
    searchPath: name:
    let
      found = builtins.findFile searchPath name;
      placeIn =
        entry:
        let
          prefixLength = builtins.stringLength (entry.prefix or "");
        in
        "${text entry.path}/${builtins.substring prefixLength (-1) name}";
      lookIn = result: entry: reportPath "exists" (placeIn entry) result;
      search = report {
        kind = "search";
        inherit name;
      };
    in
    if searchPath == builtins.nixPath then
      search found
    else
      builtins.seq (builtins.foldl' lookIn null searchPath) (search found);

  getEnv =
    name:
    report {
      kind = "variable";
      inherit name;
    } (builtins.getEnv name);

  # Stands in for a builtin that runs a program. One that asks for a password must do so only once.
  refuse = _: report { kind = "program"; } (abort "nixkeep runs no program a second time");
  # The functions that the plugin nix-plugins adds are built on `exec`.
  refuseAll =
    value:
    if builtins.isAttrs value then
      builtins.mapAttrs (_: refuseAll) value
    else if builtins.isFunction value then
      refuse
    else
      value;

  memoize = import ./memoize.nix;
  imports = import ./imports.nix {
    inherit memoize text buildsFor;
    inherit reportPath scopeIn;
  };
  decoys = import ./decoys.nix {
    inherit plan memoize text;
    inherit report reportPath;
  };
  fetchers = import ./fetchers.nix {
    inherit text report stored;
    inherit decoys;
  };
  flakes = import ./flakes.nix {
    inherit text report fetchers;
    inherit decoys;
    inherit (imports) importFile;
  };

  # Libraries test for newer builtins with `or`, so none may be added that this Nix lacks.
  replaced = builtins.intersectAttrs builtins (
    fetchers.builtins
    // {
      inherit findFile getEnv hashString;
      inherit (decoys) readDir compareVersions langVersion;
      nixVersion = decoys.nixVersionIn "/";
      inherit (flakes) getFlake;
      builtins = builtins // replaced;
      import = imports.importFile;
      scopedImport = more: reporting "import" (builtins.scopedImport (scope // more));
      readFile = reporting "read" builtins.readFile;
      hashFile = type: reporting "read" (builtins.hashFile type);
      pathExists = reporting "exists" builtins.pathExists;
      readFileType = reporting "exists" builtins.readFileType;
      storePath = reporting "exists" (path: stored (builtins.storePath path));
      toFile = name: content: written (builtins.toFile name content);
      path = arguments: copying arguments (builtins.path arguments);
      filterSource = keep: path: copying { inherit path; } (builtins.filterSource keep path);
      nixPath = builtins.seq (getEnv "NIX_PATH") builtins.nixPath;
      exec = refuse;
      extraBuiltins = refuseAll builtins.extraBuiltins;
      currentTime = report { kind = "time"; } builtins.currentTime;
    }
  );

  # Some builtins are also global names, and the others are global with two underscores in front.
  plainGlobals = [
    "builtins"
    "fetchGit"
    "fetchMercurial"
    "fetchTarball"
    "fetchTree"
    "import"
    "scopedImport"
  ];
  globalName = name: if builtins.elem name plainGlobals then name else "__${name}";
  scope = builtins.listToAttrs (
    map (name: {
      name = globalName name;
      value = replaced.${name};
    }) (filter (name: name != "nixPath") (attrNames replaced))
  );

  # For the files in the folder `root`.
  scopeIn =
    root:
    scope
    // {
      builtins = scope.builtins // {
        nixVersion = decoys.nixVersionIn root;
      };
    };

  # The last report: the derivation that the evaluation has arrived at.
  reportShell =
    shell:
    report {
      kind = "shell";
      path = text shell.drvPath;
    } "";
in
{
  inherit scope findFile reportShell;
  inherit (imports) importFile;
  inherit (flakes) callFlake;
}
