//! Of flake.lock, only what evaluation used counts.

use serde_json::{Value, json};

use crate::sandbox::Project;

/// Writes the flake `name` beside the project. It has the value `v`, and `inputs` that are written likewise.
fn input(project: &Project, name: &str, value: &str, inputs: &[(&str, &str)]) {
    let root = project.root.display();
    let line =
        |(name, folder): &(&str, &str)| format!(r#"inputs.{name}.url = "path:{root}/{folder}";"#);
    let inputs = String::from_iter(inputs.iter().map(line));
    let flake = format!(r#"{{ {inputs} outputs = _: {{ v = "{value}"; }}; }}"#);
    project.write(format!("../{name}/flake.nix"), flake);
}

/// A flake with the inputs `hosts` and `tools`, each of which has an input named `lib`.
fn monorepo(more: &str, attrs: &str) -> Project {
    let project = Project::flake();
    input(&project, "lib", "lib", &[]);
    input(&project, "other-lib", "other", &[]);
    input(&project, "hosts", "1", &[("lib", "other-lib")]);
    input(&project, "tools", "1", &[("lib", "lib")]);
    let root = project.root.display();
    let inputs = format!(
        r#"inputs.hosts.url = "path:{root}/hosts"; inputs.tools.url = "path:{root}/tools"; {}"#,
        more.replace("ROOT", &root.to_string())
    );
    project.flake_with_inputs(&inputs, attrs);
    project.edit("true").load().miss();
    project.commit();
    project
}

fn update(project: &Project, name: &str) {
    let command = project.update_command();
    let before = project.read("flake.lock");
    project.edit(&format!("{command} {name}"));
    assert_ne!(project.read("flake.lock"), before);
}

#[test]
fn an_update_of_an_unused_input_is_a_hit() {
    let project = monorepo("", "V = inputs.tools.v + inputs.tools.inputs.lib.v;");
    // The used `lib` gets another key, once that of `hosts` is gone.
    input(&project, "hosts", "2", &[("extra", "other-lib")]);
    update(&project, "hosts");
    project.load().hit().has("V", "1lib");

    input(&project, "lib", "new", &[]);
    update(&project, "tools/lib");
    project
        .load()
        .miss()
        .says("flake.lock changed")
        .has("V", "1new");
    input(&project, "tools", "2", &[("lib", "other-lib")]);
    update(&project, "tools");
    project.load().miss().has("V", "2other");
}

#[test]
fn all_of_it_counts_where_it_is_read_or_watched() {
    let project = monorepo("", r#"V = builtins.hashFile "md5" ./flake.lock;"#);
    input(&project, "hosts", "2", &[]);
    update(&project, "hosts");
    project.load().miss();

    let project = monorepo("", "");
    project
        .envrc("watch_file flake.lock\nuse flake")
        .load()
        .miss();
    input(&project, "hosts", "2", &[]);
    update(&project, "hosts");
    project.load().miss();
}

#[test]
fn one_that_no_longer_fits_reaches_nix() {
    let project = monorepo(r#"inputs.hosts.inputs.lib.url = "path:ROOT/lib";"#, "");
    let sound: Value = serde_json::from_str(&project.read("flake.lock")).unwrap();
    let lib = sound["nodes"]["hosts"]["inputs"]["lib"].as_str().unwrap();
    for (place, value) in [
        (
            "/nodes/root/inputs".into(),
            json!({ "nixpkgs": "nixpkgs", "tools": "tools" }),
        ),
        ("/nodes/hosts/original/path".into(), json!("/elsewhere")),
        (format!("/nodes/{lib}/original/path"), json!("/elsewhere")),
        ("/nodes/tools/inputs/lib".into(), json!(["nixpkgs"])),
        ("/nodes/tools/inputs/lib".into(), json!("nothing")),
        ("/version".into(), json!(99)),
    ] {
        let mut lock = sound.clone();
        *lock.pointer_mut(&place).unwrap() = value;
        project.write("flake.lock", lock.to_string());
        assert_eq!(project.load().evaluations, 1, "{place}");
    }
    project.write("flake.lock", sound.to_string()).load().hit();
}

#[test]
fn all_of_it_counts_where_nix_overlooks_a_damaged_node() {
    let project = monorepo("", "V = inputs.tools.v;");
    let damage = || {
        let mut lock: Value = serde_json::from_str(&project.read("flake.lock")).unwrap();
        lock["nodes"]["stray"] = json!({});
        project.write("flake.lock", lock.to_string());
    };
    damage();
    project.load().miss().has("V", "1");
    project.load().hit();
    input(&project, "tools", "2", &[("lib", "lib")]);
    update(&project, "tools");
    damage();
    project.load().miss().has("V", "2");
}
