//! An unprivileged user of a nix-daemon, beside root. `scripts/test` skips these, and says so, for other users.
#![cfg(target_os = "linux")]

use std::process::{Child, Stdio};

use crate::sandbox::{Project, Sandbox, eventually, which};

const USER: &str = "65534";

/// A machine whose store is root's, and whose home and project are the user's.
struct Machine {
    root: Project,
    user: Sandbox,
    daemon: Child,
}

impl Machine {
    fn new(project: Project) -> Self {
        assert_eq!(
            project.sh("id -u").ok(),
            "0",
            "this test has to be run as root"
        );
        project.sh("nix-store --check-validity").ok();
        let mut daemon = project.command("nix-daemon");
        let daemon = daemon
            .env("HOME", project.root.join("roots-home"))
            .stderr(Stdio::null());
        let daemon = daemon.spawn().unwrap();
        eventually("the daemon listens", || {
            project.root.join("nix/state/daemon-socket/socket").exists()
        });

        // The user may read anything, since the tools may lie in root's folders, but write only their own.
        let become_user = format!(
            "setpriv --reuid {USER} --regid {USER} --clear-groups --inh-caps +dac_read_search --ambient-caps +dac_read_search"
        );
        for program in ["direnv", "nixkeep"] {
            let real = if program == "direnv" {
                which(program)
            } else {
                crate::sandbox::NIXKEEP.into()
            };
            let start = format!(
                "[ $(id -u) = 0 ] || exec {0} \"$@\"\nexec {become_user} {0} \"$@\"",
                real.display()
            );
            project.script(project.root.join("as-user").join(program), start);
        }
        project
            .sh("chmod 755 \"$ROOT\"; chmod 1777 \"$TMPDIR\"; chmod 666 ../nix/calls")
            .ok();
        let path = format!("{}/as-user:{}", project.root.display(), project.env["PATH"]);
        let user = project.with("PATH", &path).with("NIX_REMOTE", "daemon");
        let machine = Self {
            root: project,
            user,
            daemon,
        };
        machine.hand_over();
        machine
    }

    /// Gives the user what root has written for them.
    fn hand_over(&self) {
        self.root.sh(&format!("chown -R {USER}:{USER} . ~")).ok();
    }

    /// Writes a shell.nix or flake.nix, as the user would.
    fn shell(&self, attrs: &str) -> &Sandbox {
        self.root.sh("chown -R 0:0 .git; chown 0:0 .").ok();
        self.root.shell(attrs);
        self.root
            .sh(&format!(
                "chown -R {USER}:{USER} .git *.nix; chown {USER}:{USER} ."
            ))
            .ok();
        &self.user
    }

    fn collect_garbage(&self) {
        self.root.with("HOME", "/nonexistent").collect_garbage();
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.daemon.kill().unwrap();
        self.daemon.wait().unwrap();
    }
}

#[test]
fn a_miss_a_hit_and_a_collection_by_root() {
    Project::both(|project| {
        let machine = Machine::new(project);
        let user = machine.shell("packages = [ pkgs.hello ];");
        user.load()
            .miss()
            .says("Renewed cache")
            .never_says("restricted");
        assert_eq!(user.exec("id -u").ok(), USER);
        user.load().hit();
        machine.collect_garbage();
        user.load().hit();
        assert_eq!(user.exec("hello").ok(), "hello 2.12");
    });
}

#[test]
fn background_mode_and_a_failing_build() {
    let machine = Machine::new(Project::flake());
    let user = machine.shell(r#"V = "1";"#).with("NIXKEEP_BACKGROUND", "1");
    let terminal = &mut user.terminal();
    terminal.prompt().has("NIXKEEP_STATE", "building");
    user.sh("nixkeep log").ok();
    terminal.prompt().hit().has("V", "1");

    let user = machine.shell(r#"broken = pkgs.runCommand "broken" { } "echo last words; exit 1";"#);
    user.load()
        .miss()
        .says("last words")
        .has("V", "1")
        .has("NIX_DIRENV_DID_FALLBACK", "1");
}

#[test]
fn root_with_the_users_home_creates_nothing_there() {
    let machine = Machine::new(Project::flake());
    machine.shell(r#"V = "1";"#);
    machine.root.sh("cp -a . ~/inside; chown -R 0:0 .").ok();
    machine.user.sh("direnv allow ~/inside").ok();
    let inside = machine.root.cd(machine.root.home("inside"));
    inside.shell_nix(r#"V = "1";"#).write(".envrc", "use nix");
    machine.hand_over();
    machine.user.sh("direnv allow ~/inside").ok();
    machine.root.sh("chown -R 0:0 .").ok();

    let story =
        "for dir in . . ~/inside ~/inside; do direnv exec $dir printenv V; done; ! nixkeep install";
    assert_eq!(
        machine.root.sh(&format!("set -e; {story}")).ok(),
        "1\n1\n1\n1"
    );
    assert_eq!(machine.root.evaluations(), 2);
    assert_eq!(machine.root.sh("find ~ -user 0").ok(), "");
}

#[test]
fn a_reload_fails_and_names_the_owner_of_the_layout() {
    let machine = Machine::new(Project::nix());
    let user = machine.shell(r#"V = "1";"#);
    machine.root.sh("mkdir .direnv").ok();
    user.load().miss().has("V", "1");
    user.sh("nixkeep reload")
        .fails_with(".direnv belongs to root");
    assert!(user.sh("nixkeep doctor").stdout.contains("belongs to root"));
}

#[test]
fn a_hit_on_another_users_generation_counts_as_use() {
    let machine = Machine::new(Project::nix());
    let user = machine.shell(r#"V = "1";"#);
    let owner = machine.root.with(
        "HOME",
        machine.root.root.join("roots-home").to_str().unwrap(),
    );
    owner
        .sh("mkdir -p ~/.config; cp -R \"$ROOT/home/.config/direnv\" ~/.config; direnv allow")
        .ok();
    owner.load().miss();
    owner
        .sh("find .direnv -type f -exec touch -t 202001010000 {} +")
        .ok();
    assert!(owner.sh("nixkeep gc --dry-run").ok().contains("Would drop"));
    user.load().hit().has("V", "1");
    assert!(owner.sh("nixkeep gc").ok().starts_with("Nothing to drop"));
}

#[test]
fn only_a_trusted_user_can_publish_to_the_local_store() {
    let machine = Machine::new(Project::flake());
    machine
        .shell(r#"V = "1";"#)
        .sh("nixkeep publish")
        .fails_with("trusted user");
}
