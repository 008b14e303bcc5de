//! Sharing modules, through the real aws and gpg and an S3 server on loopback.

use std::fs::File;
use std::process::{Child, Stdio};

use super::{Keyholder, MODULES};
use crate::sandbox::{Sandbox, eventually, which};

struct Server(Child);

impl Drop for Server {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

/// Starts moto with an empty bucket, and gives `user` the settings that lead to it.
fn with_bucket(user: &Sandbox) -> (Server, Sandbox) {
    which("aws");
    let log = user.root.join("moto.log");
    let mut command = user.command(which("moto_server").to_str().unwrap());
    command
        .args(["-H", "127.0.0.1", "-p", "0"])
        .stdout(Stdio::null());
    let mut server = Server(command.stderr(File::create(&log).unwrap()).spawn().unwrap());
    let mut url = None;
    eventually("moto listens", || {
        let said = user.read(&log);
        assert!(
            server.0.try_wait().unwrap().is_none(),
            "moto has ended:\n{said}"
        );
        let line = said
            .split_once("Running on ")
            .and_then(|(_, rest)| rest.split_once('\n'));
        url = line.map(|(url, _)| url.to_owned());
        url.is_some()
    });
    let user = user
        .with("AWS_ENDPOINT_URL", &url.unwrap())
        .with("AWS_ACCESS_KEY_ID", "test")
        .with("AWS_SECRET_ACCESS_KEY", "test")
        .with("AWS_DEFAULT_REGION", "us-east-1")
        .with("AWS_EC2_METADATA_DISABLED", "true")
        .with("NIXKEEP_BUCKET", "team");
    user.sh("aws s3 mb s3://team").ok();
    (server, user)
}

#[test]
fn two_machines_share_a_module_and_lose_no_edit() {
    let keys = Keyholder::new();
    let (_server, desk) = with_bucket(&keys);
    let desk = desk.with("NIXKEEP_BUCKET", "s3://team/our modules/");
    let laptop = desk.with("HOME", desk.root.join("laptop").to_str().unwrap());
    assert_eq!(
        desk.write_encrypted("db", "v1")
            .sh("nixkeep module push")
            .ok(),
        "db  added"
    );
    assert_eq!(
        laptop.sh("nixkeep module pull && nixkeep module pull").ok(),
        "db  added"
    );
    assert_eq!(
        laptop
            .write_encrypted("db", "v2")
            .sh("nixkeep module push db")
            .ok(),
        "db  updated"
    );
    desk.sh("nixkeep module push")
        .fails_with("module db: the bucket's copy has changed");
    assert_eq!(
        desk.sh("nixkeep module pull; nixkeep module show db").ok(),
        "db  updated\nv2"
    );

    desk.write_encrypted("db", "mine")
        .sh("nixkeep module pull")
        .fails_with("db: it has local edits");
    desk.sh("echo plain | nixkeep module write --no-encrypt db; nixkeep module pull")
        .fails_with("--force");
    assert_eq!(desk.sh("nixkeep module show db").ok(), "plain");
    assert_eq!(
        desk.sh("nixkeep module pull --force; nixkeep module show db")
            .ok(),
        "db  updated\nv2"
    );

    let remove = "nixkeep module remove --remote db && nixkeep module list --remote --json";
    assert_eq!(desk.sh(remove).ok(), "[]");
    assert_eq!(desk.sh("nixkeep module list").ok(), "db  encrypted");
    desk.sh("nixkeep module pull db")
        .fails_with("there is no module db in s3://team/");
}

#[test]
fn only_encrypted_public_modules_cross_in_either_direction() {
    let keys = Keyholder::new();
    let (_server, user) = with_bucket(&keys);
    user.write_encrypted("@me", "mine")
        .module("plain", "x")
        .module("db", "x");
    user.sh(&format!(
        "cd ~/{MODULES}; gpg --store -o stored.sh.gpg plain.sh; echo é >renamed.sh.gpg
        gpg --armor --encrypt --default-recipient-self -o db.sh.gpg db.sh; rm db.sh"
    ))
    .ok();
    assert_eq!(
        user.sh("nixkeep module push")
            .ok()
            .matches("skipped")
            .count(),
        4
    );
    user.sh("nixkeep module push @me plain")
        .fails_with("is private")
        .fails_with("not encrypted");
    let keys = "aws s3api list-objects-v2 --bucket team --query 'Contents[].Key' --output text";
    assert_eq!(user.sh(keys).ok(), "db.sh.gpg");

    for (key, file) in [
        ("../out", "db.sh.gpg"),
        ("@me", "db.sh.gpg"),
        ("clear", "plain.sh"),
    ] {
        let put = "aws s3api put-object --bucket team";
        user.sh(&format!(
            "{put} --key {key}.sh.gpg --body ~/{MODULES}/{file}"
        ))
        .ok();
    }
    let files = || {
        user.sh("find ~/.config/nixkeep -type f | sort | xargs cksum")
            .ok()
    };
    let before = files();
    let run = user.sh("nixkeep module pull --force");
    run.fails_with("ignored \"../out.sh.gpg\"")
        .fails_with("module clear: the bucket's copy is not");
    assert_eq!(files(), before);

    user.with("NIXKEEP_BUCKET", "none")
        .sh("nixkeep module pull")
        .fails_with("s3://none/");
    user.with("NIXKEEP_BUCKET", "")
        .sh("nixkeep module push")
        .fails_with("set NIXKEEP_BUCKET");
}
