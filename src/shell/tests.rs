//! Random text goes through the renderer and real bash, and must come out as it went in.

use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Command;

use fastrand::Rng;
use serde_json::json;

use super::{DevShell, Hook, Script};
use crate::nix::{Dialect, Environment, StorePath, store_dir};

const PIECES: [&str; 30] = [
    "'",
    "\"",
    "\\",
    "$",
    "`",
    "$(exit 9)",
    "`exit 9`",
    "${x?}",
    ";",
    "\n",
    "\r",
    "\t",
    " ",
    "*",
    "~",
    "!",
    "#",
    "]",
    "[",
    "=",
    "(",
    ")",
    "-",
    "ü",
    "\x01",
    "\x7f",
    "a",
    "_",
    "9",
    "@",
];

fn text(random: &mut Rng) -> String {
    (0..random.usize(..7))
        .map(|_| random.choice(PIECES).unwrap())
        .collect()
}

/// Runs `script` after the shim, under strict_env's options. Returns what it printed, split at NULs.
fn run(script: &Script) -> Vec<Vec<u8>> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(
        &[
            b"set -euo pipefail\n",
            &include_bytes!("../../direnvrc")[..],
            script.as_bytes(),
        ]
        .concat(),
    )
    .unwrap();
    let output = Command::new("bash")
        .arg(file.path())
        .env("XDG_CONFIG_HOME", "/nowhere")
        .output()
        .unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let mut fields: Vec<Vec<u8>> = output
        .stdout
        .split(|&byte| byte == 0)
        .map(<[u8]>::to_vec)
        .collect();
    fields.pop();
    fields
}

fn store_path(name: &str) -> StorePath {
    StorePath::split(&format!("{}/{}-{name}", store_dir(), "0".repeat(32)))
        .unwrap()
        .0
}

#[test]
fn any_bytes_stay_one_word() {
    let mut random = Rng::with_seed(5);
    let mut word = || match random.bool() {
        true => text(&mut random).into_bytes(),
        false => (0..random.usize(..9)).map(|_| random.u8(1..)).collect(),
    };
    let words: Vec<Vec<u8>> = (0..2000).map(|_| word()).collect();
    let mut script = Script::default();
    for word in words.iter().map(|word| OsStr::from_bytes(word)) {
        script
            .assign("v", word)
            .call(r#"printf '%s\0' "$v""#, [word]);
    }
    assert_eq!(
        run(&script),
        Vec::from_iter(words.iter().flat_map(|word| [word.clone(), word.clone()]))
    );
}

#[test]
fn any_variable_arrives_whole_or_is_refused_by_name() {
    let mut random = Rng::with_seed(6);
    let (mut variables, mut checks, mut expected, mut bad_names) =
        (json!({}), Script::default(), vec![], vec![]);
    for number in 0..600 {
        let name = format!(
            "v{number}_{}",
            if number % 5 == 0 {
                text(&mut random)
            } else {
                String::new()
            }
        );
        let value = text(&mut random);
        let key = format!("{}k", text(&mut random));
        let (variable, read, fields) = match number % 4 {
            0 => (
                json!({ "type": "exported", "value": value }),
                format!("\"${name}\""),
                vec![value],
            ),
            1 => (
                json!({ "type": "var", "value": value }),
                format!("\"${name}\""),
                vec![value],
            ),
            2 => (
                json!({ "type": "array", "value": [value, key] }),
                format!("\"${{{name}[@]}}\""),
                vec![value, key],
            ),
            _ => {
                let read = format!("\"${{!{name}[@]}}\" \"${{{name}[@]}}\"");
                (
                    json!({ "type": "associative", "value": { &key: value } }),
                    read,
                    vec![key, value],
                )
            }
        };
        variables[&name] = variable;
        if name
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
        {
            checks.code(&format!("printf '%s\\0' {read}\n"));
            expected.extend(fields.into_iter().map(String::into_bytes));
        } else {
            bad_names.push(name);
        }
    }
    let json = json!({ "variables": variables, "bashFunctions": { "$(exit 9)": ":" } });
    let environment = Environment::parse(json.to_string()).unwrap();
    let mut script = Script::default();
    let dialect = Dialect::default();
    let refused = DevShell::new(&environment, Path::new("/p"), &[], &dialect).render(
        &mut script,
        &store_path("env"),
        &|_| None,
        Hook::Run,
    );
    bad_names.sort();
    bad_names.push("$(exit 9)".into());
    assert_eq!(refused, bad_names);
    assert_eq!(
        run(script.code(str::from_utf8(checks.as_bytes()).unwrap())),
        expected
    );
}

#[test]
fn a_folders_name_never_becomes_code() {
    let out = store_path("shell");
    let variable = |value: &str| json!({ "type": "exported", "value": value });
    let hook = variable(&format!(": {0} \"{0}\" '{0}'; used", out.as_str()));
    let json = json!({
        "variables": { "outputs": variable("out"), "out": variable(out.as_str()), "shellHook": hook },
        "bashFunctions": { "used": format!(": {}\n", out.as_str()) },
    });
    let environment = Environment::parse(json.to_string()).unwrap();
    let mut random = Rng::with_seed(7);
    let mut script = Script::default();
    script.code("mktemp() { :; }\n");
    let mut expected = vec![];
    for _ in 0..500 {
        let folder = format!("/{}x", text(&mut random));
        DevShell::new(&environment, Path::new(&folder), &[], &Dialect::default())
            .render_standalone(&mut script);
        script.code("printf '%s\\0' \"$out\"\n");
        expected.push(format!("{folder}/outputs/out").into_bytes());
    }
    assert_eq!(run(&script), expected);
}
