//! Encrypted modules, through the real gpg.

use super::{Keyholder, MODULES};

#[test]
fn clear_text_reaches_no_file_log_or_command_line() {
    let user = Keyholder::new();
    user.token_printer("show").write_encrypted(
        "vault",
        "export KEY=hunter2-a\nkept=hunter2-b\n\
         lazy_var TOKEN 'echo hunter2-c; ps -ww -o args= -p $$ -p $PPID >&2' --for show\n\
         tell() { echo hunter2-d $kept; ps -ww -o args= -p $$ >&2; :; }\nexport_command tell",
    );
    let mut terminal = user
        .envrc("strict_env\nset -x\nuse module vault")
        .terminal();
    let load = terminal.prompt();
    load.has("KEY", "hunter2-a").has("NIXKEEP_MODULES", "vault");
    let run = terminal.sh("show; tell");
    assert!(
        run.stderr.contains("bash"),
        "expected the output of ps: {run:?}"
    );
    for log in [&load.stderr, &run.stderr] {
        assert!(!log.contains("hunter2"), "{log}");
    }
    assert_eq!(run.ok(), "hunter2-c\nhunter2-d hunter2-b");
    assert_eq!(user.files_with("hunter2"), "");
}

#[test]
fn bash_does_not_quote_an_encrypted_module_in_its_errors() {
    let user = Keyholder::new();
    user.envrc("use module typo");
    for (text, complaint) in [
        (
            "echo mine >&2\nexport A=hunter2 (",
            "module typo, line 2: syntax error",
        ),
        (
            "echo mine >&2\nA= hunter2",
            "module typo, line 2: command not found",
        ),
        (
            "echo mine >&2\nexport A= hunter2!",
            "module typo, line 2: not a valid identifier",
        ),
    ] {
        let load = user.write_encrypted("typo", text).load();
        load.says(complaint).says("mine");
        assert!(!load.stderr.contains("hunter2"), "{}", load.stderr);
    }
}

#[test]
fn encrypting_replaces_the_plain_file_and_a_failure_loses_nothing() {
    let user = Keyholder::new();
    let keyless = user.with("GNUPGHOME", user.root.join("no-keys").to_str().unwrap());
    keyless
        .write("../no-keys/gpg.conf", "no-autostart\n")
        .module("work", "export A=hunter2");
    let encrypt = "nixkeep module show work | nixkeep module write --encrypt work";
    keyless.sh(encrypt).fails_with("gpg --generate-key");
    user.sh(encrypt).ok();
    assert_eq!(user.sh(&format!("ls -A ~/{MODULES}")).ok(), "work.sh.gpg");
    assert_eq!(user.sh("nixkeep module show work").ok(), "export A=hunter2");
    assert_eq!(
        user.sh("echo in | nixkeep module run work -- sh -c 'cat; echo $A'")
            .ok(),
        "in\nhunter2"
    );
    keyless
        .envrc("use module work")
        .load()
        .says("cannot load module work")
        .lacks("A");
}

#[test]
fn gpg_conf_chooses_the_recipients() {
    let user = Keyholder::new();
    user.add_key("team@example.invalid");
    for (setting, recipients) in [("default-recipient", 1), ("encrypt-to", 2)] {
        user.write(
            "../gpg/gpg.conf",
            format!("{setting} team@example.invalid\n"),
        );
        user.write_encrypted("work", ":");
        let said = user
            .sh(&format!("gpg --decrypt ~/{MODULES}/work.sh.gpg"))
            .stderr;
        assert!(said.contains("team@"), "{said}");
        assert_eq!(said.matches("encrypted with").count(), recipients, "{said}");
    }
}

#[test]
fn a_rewritten_module_stays_encrypted_unless_the_user_says_otherwise() {
    let user = Keyholder::new();
    let files = || user.sh(&format!("ls -A ~/{MODULES}")).ok();
    user.write_encrypted("work", "old");
    user.sh("echo hunter2 | nixkeep module write work").ok();
    assert_eq!(files(), "work.sh.gpg");
    assert_eq!(user.files_with("hunter2"), "");

    let keyless = user.with("GNUPGHOME", user.root.join("no-keys").to_str().unwrap());
    keyless
        .write("../no-keys/gpg.conf", "no-autostart\n")
        .sh("echo new | nixkeep module write work")
        .fails_with("gpg could not encrypt");
    assert_eq!(user.sh("nixkeep module show work").ok(), "hunter2");

    user.sh("echo open | nixkeep module write --no-encrypt work")
        .ok();
    assert_eq!(files(), "work.sh");
    assert_eq!(user.read(user.home(MODULES).join("work.sh")), "open\n");
}
