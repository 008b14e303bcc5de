//! The template and the Nix packaging, as far as the stand-in nixpkgs reaches.
//! What needs the module system or a real package set is in `nix/checks`.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::sandbox::{NIX, NIXKEEP, REPOSITORY, Sandbox};

const STAND_IN: &str = "--override-input nixpkgs \"path:$ROOT/nixpkgs\"";

/// A user with a copy of the flake in `$ROOT/checkout`, since the checkout itself holds `target`.
fn with_checkout() -> Sandbox {
    let user = Sandbox::new();
    let user = user.with("REPOSITORY", REPOSITORY);
    user.sh(
        "mkdir \"$ROOT/checkout\" && cd \"$REPOSITORY\" && cp -R Cargo.toml flake.nix \
             flake.lock darwin-module home-manager nix nixos-module template \"$ROOT/checkout\"",
    )
    .ok();
    user
}

/// A cross build cannot run the binary, and must still give a working shim.
#[derive(Debug)]
enum Build {
    Native,
    Cross,
}

/// Runs the package's own install commands in a Nix build, on the binary under test. The user is left
/// with no other shim, no `nixkeep` on PATH, and the package in `$ROOT/package`.
fn with_package(build: Build) -> Sandbox {
    let user = with_checkout()
        .with("BINARY", NIXKEEP)
        .with("BUILD", &format!("{build:?}"));
    user.write(
        user.root.join("package.nix"),
        r#"
        with import <nixpkgs> { };
        import ./checkout/nix/package.nix {
          lib.optionalString = condition: text: if condition then text else "";
          stdenv.buildPlatform.canExecute = _: builtins.getEnv "BUILD" == "Native";
          nix = runCommand "fallback-nix" { } "mkdir -p $out/bin; ln -s ${toString ./bin/nix} $out/bin";
          rustPlatform.buildRustPackage = attrs: runCommand attrs.pname { } ''
            mkdir -p $out/bin
            cp '${builtins.getEnv "BINARY"}' $out/bin/nixkeep
            cp '${builtins.getEnv "REPOSITORY"}/direnvrc' .
            ${attrs.postInstall}
          '';
        }"#,
    );
    user.sh("nix-build \"$ROOT/package.nix\" -o \"$ROOT/package\"")
        .ok();
    fs::remove_file(user.root.join("bin/nixkeep")).unwrap();
    fs::remove_file(user.home(".config/direnv/lib/nixkeep.sh")).unwrap();
    user.shell_nix("GREETING = \"hi\";").envrc("use nix");
    user
}

/// The value of a Nix expression whose paths start at `$ROOT`.
fn evaluate(user: &Sandbox, expression: &str) -> Value {
    let user = user.cd(&user.root).with("EXPRESSION", expression);
    let json = user
        .sh("nix-instantiate --eval --strict --json -E \"$EXPRESSION\"")
        .ok();
    serde_json::from_str(&json).unwrap()
}

/// Gives direnv the library that the modules write for these values of `programs.nixkeep`.
fn configure(user: &Sandbox, settings: &str) {
    let expression = format!(
        "import ./checkout/nix/direnv-library.nix ({{ package = toString ./package; \
         background = false; manualReload = false; shared = false; generations = 5; }} \
         // {{ {settings} }})"
    );
    let library = evaluate(user, &expression);
    user.write(
        user.home(".config/direnv/lib/nixkeep.sh"),
        library.as_str().unwrap(),
    );
}

/// Runs the command that the nix-darwin module gives launchd, for these `environment.variables`.
/// It drops every generation that it finds.
fn run_darwin_agent(user: &Sandbox, variables: &str) {
    let expression = format!(
        r#"
        (import ./checkout/darwin-module {{
          lib.mkIf = condition: value: if condition then value else {{ }};
          lib.escapeShellArgs = words: toString (map (word: "'${{word}}'") words);
          config.environment.variables = {{ {variables} }};
          config.programs.nixkeep = {{
            enable = true;
            package = toString ./package;
            gc = {{ automatic = true; olderThan = "0 seconds"; }};
          }};
        }}).config.launchd.agents.nixkeep-gc.command"#
    );
    let command = evaluate(user, &expression);
    user.cd(&user.root)
        .with("AGENT", command.as_str().unwrap())
        .sh("/bin/sh -c \"exec $AGENT\"")
        .ok();
}

#[test]
fn a_project_made_from_the_template_loads() {
    let user = with_checkout();
    // The stand-in goes into both lock files, so that the template's .envrc runs as it is.
    user.sh(&format!(
        "{NIX} flake lock \"path:$ROOT/checkout\" {STAND_IN}"
    ))
    .ok();
    user.sh(&format!("{NIX} flake new -t \"path:$ROOT/checkout\" fresh"))
        .ok();
    let project = user.cd("fresh");
    project
        .sh(&format!("{NIX} flake lock {STAND_IN} && direnv allow"))
        .ok();

    project.load().miss();
    assert_eq!(project.exec("hello").ok(), "hello 2.12");
    project.load().hit();
}

#[test]
fn the_lock_file_pins_the_input_that_the_flake_names() {
    let user = with_checkout();
    let lock = evaluate(
        &user,
        "builtins.fromJSON (builtins.readFile ./checkout/flake.lock)",
    );
    let part = |name: &str| lock["nodes"]["nixpkgs"]["original"][name].as_str().unwrap();
    let url = format!(
        "{}:{}/{}/{}",
        part("type"),
        part("owner"),
        part("repo"),
        part("ref")
    );

    let inputs = evaluate(&user, "(import ./checkout/flake.nix).inputs");
    assert_eq!(inputs, json!({ "nixpkgs": { "url": url } }));
}

/// The Rust files in `src`, and the files that they name by a path. All are relative to the repository.
fn compiled_files(user: &Sandbox) -> Vec<String> {
    let repository = fs::canonicalize(REPOSITORY).unwrap();
    let naming = r#"(?:include(?:_str|_bytes)?!\s*\(|#\[path =)\s*(?:"([^"]*)")?"#;
    let naming = regex_lite::Regex::new(naming).unwrap();
    let mut files = user.cd(&repository).find("src -name '*.rs'");
    for file in files.clone() {
        for found in naming.captures_iter(&fs::read_to_string(&file).unwrap()) {
            let name = found.get(1).expect("only a literal path can be checked");
            files.push(fs::canonicalize(file.with_file_name(name.as_str())).unwrap());
        }
    }
    let relative = |file: &PathBuf| {
        file.strip_prefix(&repository)
            .unwrap()
            .display()
            .to_string()
    };
    files.iter().map(relative).collect()
}

#[test]
fn the_packages_source_has_all_that_cargo_compiles() {
    let user = with_checkout();
    let checkout = user.root.join("checkout");
    // This stand-in for `lib.fileset` gives the list of selected files and folders.
    let selection = evaluate(
        &user,
        "import ./checkout/nix/package.nix {
           lib.fileset = {
             toSource = source: source.fileset;
             unions = map toString;
             maybeMissing = path: path;
           };
           rustPlatform.buildRustPackage = attrs: attrs.src;
           stdenv = null;
           nix = null;
         }",
    );
    let selection: Vec<PathBuf> = serde_json::from_value(selection).unwrap();
    let is_selected = |file: &str| {
        let file = checkout.join(file);
        selection.iter().any(|path| file.starts_with(path))
    };

    let compiled = compiled_files(&user);
    assert!(compiled.iter().any(|file| file == "direnvrc"));
    for file in compiled.iter().map(String::as_str).chain(["build.rs"]) {
        assert!(is_selected(file), "{file} is left out");
    }
    assert!(!is_selected("docs/nix.md"));
}

#[test]
fn the_package_stands_in_for_nix_direnv() {
    let user = with_package(Build::Cross);
    // What both direnv modules do with `programs.direnv.nix-direnv.package`.
    user.sh("ln -s \"$ROOT/package/share/nix-direnv/direnvrc\" ~/.config/direnv/lib/other.sh")
        .ok();

    user.load().miss().has("GREETING", "hi");
    user.load().hit().has("GREETING", "hi");
}

#[test]
fn the_package_falls_back_on_its_own_nix() {
    let user = with_package(Build::Cross);
    configure(&user, "");
    // direnv needs bash, and the sandbox's logging `nix` needs the other two.
    user.sh("mkdir \"$ROOT/no-nix\" && ln -s $(type -P bash sed tr) \"$ROOT/no-nix\"")
        .ok();
    user.envrc("PATH=$ROOT/no-nix\nuse nix");

    user.load().miss().has("GREETING", "hi");
}

#[test]
fn the_package_has_completions_and_a_man_page() {
    let user = with_package(Build::Native);
    for (file, mark) in [
        ("bash-completion/completions/nixkeep.bash", "complete -F"),
        ("zsh/site-functions/_nixkeep", "#compdef nixkeep"),
        (
            "fish/vendor_completions.d/nixkeep.fish",
            "complete -c nixkeep",
        ),
        ("man/man1/nixkeep.1", ".TH"),
        ("nixkeep/direnvrc", "/bin/nixkeep\n"),
    ] {
        let text = user.read(user.root.join("package/share").join(file));
        assert!(text.contains(mark), "expected {mark:?} in {file}");
    }
}

#[test]
fn the_modules_settings_yield_to_the_users_and_stay_out_of_the_shell() {
    let user = with_package(Build::Cross);
    configure(&user, "background = true; generations = 9;");
    user.envrc("export SEEN=\"$NIXKEEP_BACKGROUND $NIXKEEP_GENERATIONS\"");

    user.load()
        .has("SEEN", "1 9")
        .lacks("NIXKEEP_BACKGROUND")
        .lacks("NIXKEEP_GENERATIONS");
    let own = user
        .with("NIXKEEP_BACKGROUND", "0")
        .with("NIXKEEP_GENERATIONS", "2");
    own.load().has("SEEN", "0 2");
}

#[test]
fn the_modules_manual_reload_holds_back_evaluation() {
    let user = with_package(Build::Cross);
    configure(&user, "");
    user.load().miss().has("GREETING", "hi");

    configure(&user, "manualReload = true;");
    user.shell_nix("GREETING = \"changed\";");
    assert_eq!(user.load().has("GREETING", "hi").evaluations, 0);
}

#[test]
fn the_modules_turn_sharing_on_only_when_asked() {
    let user = with_checkout();
    // A shim that only tells whether the function was called.
    user.write(
        user.root.join("package/share/nix-direnv/direnvrc"),
        "nixkeep_shared() { export SHARING=on; }",
    );
    user.envrc("export LOADED=yes");

    configure(&user, "");
    user.load().has("LOADED", "yes").lacks("SHARING");
    configure(&user, "shared = true;");
    user.load().has("SHARING", "on");
}

#[test]
fn the_flake_offers_each_module_under_its_usual_name() {
    let user = with_checkout();
    for (output, folder) in [
        ("nixosModules", "nixos-module"),
        ("darwinModules", "darwin-module"),
        ("homeManagerModules", "home-manager"),
        ("homeModules", "home-manager"),
    ] {
        let expression = format!(
            "let self = (import ./checkout/flake.nix).outputs {{ inherit self; nixpkgs = null; }}; \
             in map toString self.{output}.default.imports"
        );
        let module = user.root.join("checkout").join(folder);
        assert_eq!(evaluate(&user, &expression), json!([module]));
    }
}

#[test]
fn the_nix_darwin_agent_collects_from_a_moved_state_folder() {
    let user = with_package(Build::Cross);
    configure(&user, "");
    let moved = user.home("my state");
    user.with("XDG_STATE_HOME", moved.to_str().unwrap())
        .load()
        .miss();

    run_darwin_agent(&user, "");
    assert_eq!(user.generations(), 1);
    run_darwin_agent(&user, r#"XDG_STATE_HOME = "$HOME/my state";"#);
    assert_eq!(user.generations(), 0);
}
