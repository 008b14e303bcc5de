//! What the scan finds, and that no text breaks it.

use super::*;

fn findings(source: &[u8]) -> (Findings, bool) {
    let mut findings = Findings::default();
    let origin = Origin {
        dir: Path::new("/p/nix"),
        flake_dirs: &["/p".into()],
        search: &|_| Some("/search".into()),
    };
    let is_whole = scan(source, &origin, &mut findings);
    (findings, is_whole)
}

/// The paths that `source` uses in this role, with `*` for what is computed.
fn paths(source: &str, role: Role) -> Vec<String> {
    let uses = findings(source.as_bytes())
        .0
        .uses
        .into_iter()
        .filter(|it| it.role == role);
    let show = |value: Value| {
        format!(
            "{}{}",
            value.base.unwrap_or_default().display(),
            value.text.replace(WILD, "*")
        )
    };
    uses.map(|it| show(it.value)).collect()
}

#[test]
fn the_ways_to_spell_a_read() {
    for (source, expected) in [
        ("builtins.readFile ./a", "/p/nix/a"),
        ("lib.importJSON (../. + \"/a\" + \".json\")", "/p/a.json"),
        ("{ self }: readFile \"${self}/a\"", "/p/a"),
        ("readFile (inputs.self.outPath + \"/a\")", "/p/a"),
        ("n: readFile ./pins/${n}.txt", "/p/nix/pins/*.txt"),
        (
            "let dir = ./d; read = builtins.readFile; n = \"x\"; in read \"${toString dir}/${n}\"",
            "/p/nix/d/x",
        ),
        ("hashFile \"md5\" (lib.path.append ./. \"a\")", "/p/nix/a"),
        ("./a |> builtins.readFile", "/p/nix/a"),
        ("root: readFile (root + \"/a\")", "*/a"),
        (
            "let read = dir: n: readFile (dir + \"/${n}\"); in read ./d \"x\"",
            "/p/nix/d/x",
        ),
        (
            "let read = n: readFile ./d/${n}; in [ (read \"x\") (map read [ ]) ]",
            "/p/nix/d/*",
        ),
        (
            "readFile (concatStringsSep \"/\" [ (toString ./.) \"a\" ])",
            "/p/nix/a",
        ),
        ("readFile <x>", "/search"),
    ] {
        assert_eq!(paths(source, Role::Read), [expected], "{source}");
    }
}

#[test]
fn comments_and_unused_bindings_name_nothing() {
    assert_eq!(
        findings(b"# readFile ./a\nlet b = ./b; in \"readFile ./c\"")
            .0
            .uses,
        []
    );
}

#[test]
fn text_that_does_not_parse_widens_to_its_folder() {
    let source = "new ?? syntax ../other getEnv";
    assert!(
        !findings(source.as_bytes()).1 && findings(source.as_bytes()).0.variables.contains("\0")
    );
    assert_eq!(paths(source, Role::Anything), ["/p/nix", "/p/other"]);
}

#[test]
fn no_text_causes_a_panic() {
    let pieces: Vec<&[u8]> =
        "let in rec { } [ ] ( ) \" '' ${ ./a ./a/ ~/ <a> /. + . , ; : = ? @ ... or if then else with inherit \
        readFile toString dirOf getEnv self rev a |> // # /* \\ ü \0 \r \u{feff}"
            .split(' ')
            .map(str::as_bytes)
            .chain([&b" "[..], b" ", b" ", b"\n", b"\xff"])
            .collect();
    let valid =
        br#"{ self, a ? ./x }: let b = a + "/${c.d or "e"}"; in rec { inherit (self) rev; f = readFile ./g/${b}.h; }"#;
    let (mut random, mut parsed) = (fastrand::Rng::with_seed(8), 0);
    for round in 0..10_000 {
        let mut source = if round % 2 == 0 {
            valid.to_vec()
        } else {
            vec![]
        };
        for _ in 0..random.usize(1..if round % 2 == 0 { 3 } else { 12 }) {
            let at = random.usize(..=source.len());
            source.splice(at..at, random.choice(&pieces).unwrap().iter().copied());
        }
        parsed += usize::from(findings(&source).1);
        crate::nix::pins::present(&String::from_utf8_lossy(&source));
    }
    assert!((500..9500).contains(&parsed));
}

#[test]
fn very_deep_nesting_ends() {
    let nested = |(open, close): (&str, &str)| {
        format!("{}./a{}", open.repeat(100_000), close.repeat(100_000))
    };
    let shapes = [
        ("(", ")"),
        ("[", "]"),
        ("{a=", ";}"),
        ("\"${", "}\""),
        ("a+", ""),
        ("a ", ""),
        ("!", ""),
        ("a: ", ""),
        ("with a;", ""),
        ("", " // {a=1;}"),
    ];
    let work = move || {
        shapes
            .map(nested)
            .iter()
            .all(|source| !findings(source.as_bytes()).0.uses.is_empty())
    };
    assert!(
        std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn(work)
            .unwrap()
            .join()
            .unwrap()
    );
}
