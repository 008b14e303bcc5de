//! The Nix files in src/observe/wrapper, on their own.

use serde_json::{Value, json};

use crate::sandbox::{NIX, REPOSITORY, Sandbox};

/// Evaluates `code` as a file of the project, with the wrapper's builtins. Returns its value and the reports.
fn observe(user: &Sandbox, code: &str, decoys: Value) -> (Value, Vec<Value>) {
    let mut plan = json!({ "token": "TOKEN", "decoys": {
        "project": user.dir, "projectNames": [], "files": false, "revision": false, "time": true, "version": false,
        "spared": [], "extensions": { "rs": null }, "manifests": {},
    }});
    for (name, value) in decoys.as_object().unwrap() {
        plan["decoys"][name] = value.clone();
    }
    user.write("../plan.json", plan.to_string())
        .write("main.nix", code);
    let wrapper = format!("import {REPOSITORY}/src/observe/wrapper/observe.nix");
    let expression = format!(
        "({wrapper} (with builtins; fromJSON (readFile ../plan.json))).importFile ./main.nix"
    );
    let run = user.sh(&format!("{NIX} eval --impure --json --expr '{expression}'"));
    let texts = run
        .stderr
        .lines()
        .filter_map(|line| line.strip_prefix("trace: TOKEN"));
    (
        run.json(),
        texts
            .map(|text| serde_json::from_str(text).unwrap())
            .collect(),
    )
}

fn paths_of(reports: &[Value], kind: &str) -> Vec<String> {
    let reports = reports.iter().filter(|report| report["kind"] == kind);
    let name = |report: &Value| {
        report["path"]
            .as_str()
            .unwrap()
            .rsplit('/')
            .next()
            .unwrap()
            .to_owned()
    };
    reports.map(name).collect()
}

#[test]
fn a_file_is_evaluated_once_however_it_is_reached() {
    let user = Sandbox::new();
    user.write("lib/a.nix", "1")
        .write("lib/b.nix", "import ./a.nix + import ../lib/a.nix");
    let (value, reports) = observe(
        &user,
        "import ./lib/b.nix + import ./lib/b.nix + import ./lib/a.nix",
        json!({}),
    );
    assert_eq!(value, 5);
    assert_eq!(paths_of(&reports, "import"), ["main.nix", "b.nix", "a.nix"]);
}

#[test]
fn only_what_is_forced_is_reported() {
    let user = Sandbox::new();
    user.write("used", "1");
    let code = "let unused = builtins.readFile ./unused; in builtins.readFile ./used";
    assert_eq!(
        paths_of(&observe(&user, code, json!({})).1, "read"),
        ["used"]
    );
}

#[test]
fn no_builtin_is_added_or_lost() {
    let user = Sandbox::new();
    let code =
        "[ (builtins.attrNames builtins) (builtins.isFunction (import <nix/fetchurl.nix>)) ]";
    let stock = user
        .sh(&format!("{NIX} eval --impure --json --expr '{code}'"))
        .json();
    assert_eq!(observe(&user, code, json!({})).0, stock);
}

#[test]
fn an_error_can_still_be_caught() {
    let user = Sandbox::new();
    user.write("throws.nix", r#"throw "no""#);
    let code = "map (value: (builtins.tryEval value).success) [ (import ./throws.nix) <absent> ]";
    let (value, reports) = observe(&user, code, json!({}));
    assert_eq!(value, json!([false, false]));
    assert!(reports.contains(&json!({ "kind": "search", "name": "absent" })));
}

#[test]
fn decoys_go_only_among_the_projects_source_files() {
    let user = Sandbox::new();
    user.write("src/a.rs", "")
        .write("conf/a.nix", "")
        .write("../outside/a.rs", "");
    let code = "map (dir: builtins.length (builtins.attrNames (builtins.readDir dir))) [ ./src ./conf ../outside ]";
    assert_eq!(observe(&user, code, json!({})).0, json!([1, 1, 1]));
    let (value, reports) = observe(&user, code, json!({ "files": true }));
    assert_eq!(value, json!([5, 1, 1]));
    assert_eq!(paths_of(&reports, "decoys"), ["src"]);
}

#[test]
fn a_work_tree_passes_for_another_revision() {
    let user = Sandbox::new();
    user.write("main.nix", "(fetchGit ./.).rev").commit();
    let head = user.sh("git rev-parse HEAD").ok();
    let (value, reports) = observe(&user, "(fetchGit ./.).rev", json!({}));
    assert_eq!(value, head);
    assert!(
        reports
            .iter()
            .any(|it| it["kind"] == "revision" && it["name"] == "rev")
    );
    assert_ne!(
        observe(&user, "(fetchGit ./.).rev", json!({ "revision": true })).0,
        head
    );
}
