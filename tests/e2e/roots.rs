//! What survives garbage collection, and what does not.

use crate::sandbox::{NIX, Project, eventually};

/// Removes every origin, and all that Nix has cached of them.
const GO_OFFLINE: &str = "rm -rf ../origin* ~/.cache/nix";

#[test]
fn a_flake_evaluates_offline_and_unused_inputs_are_never_fetched() {
    let project = Project::flake();
    let root = project.root.display();
    project
        .cd("../origin-git")
        .write("v", "g")
        .commit()
        .write("../origin-path/v", "p")
        .write("../dead/v", "d");
    let inputs = format!(
        r#"inputs.g = {{ url = "git+file://{root}/origin-git"; flake = false; }};
           inputs.p = {{ url = "path:{root}/origin-path"; flake = false; }};
           inputs.dead = {{ url = "path:{root}/dead"; flake = false; }};"#
    );
    let shell = |extra: &str| {
        project.flake_with_inputs(
            &inputs,
            &format!(r#"V = with builtins; readFile "${{inputs.g}}/v" + readFile "${{inputs.p}}/v" + "{extra}";"#),
        )
    };
    shell("")
        .commit()
        .sh(&format!("{NIX} flake lock && rm -r ../dead"))
        .ok();
    project
        .commit()
        .collect_garbage()
        .load()
        .miss()
        .has("V", "gp");

    project.sh(&format!("{GO_OFFLINE} ../nixpkgs")).ok();
    project.collect_garbage().load().hit();
    for round in ["1", "2"] {
        shell(round)
            .with("NIXKEEP_GENERATIONS", "1")
            .load()
            .miss()
            .has("V", &format!("gp{round}"));
        project.collect_garbage();
    }
}

#[test]
fn many_inputs_share_one_root() {
    let project = Project::flake();
    let input = |number: usize| {
        project.write(format!("../origin{number}/v"), number.to_string());
        format!(
            r#"inputs.i{number} = {{ url = "path:{}/origin{number}"; flake = false; }};"#,
            project.root.display()
        )
    };
    let inputs: String = (0..20).map(input).collect();
    let shell = |number: usize| {
        project.flake_with_inputs(
            &inputs,
            &format!(r#"V = builtins.readFile "${{inputs.i{number}}}/v";"#),
        )
    };
    shell(0).commit().load().miss();
    project.sh(GO_OFFLINE).ok();
    for number in [7, 19] {
        shell(number)
            .collect_garbage()
            .with("NIXKEEP_GENERATIONS", "1")
            .load()
            .miss()
            .has("V", &number.to_string());
        assert_eq!(project.find(".direnv/nixkeep -type l").len(), 2);
    }
}

#[test]
fn an_overridden_input_is_rooted() {
    let project = Project::flake();
    project
        .shell(r#"V = "1";"#)
        .sh("cp -R ../nixpkgs ../other; echo >../other/marker")
        .ok();
    project
        .envrc("use flake . --override-input nixpkgs \"path:$ROOT/other\"")
        .load()
        .miss();
    assert_eq!(
        project
            .collect_garbage()
            .find("../store -name marker")
            .len(),
        1
    );
}

#[test]
fn pinned_sources_evaluate_offline() {
    let project = Project::nix();
    let root = project.root.display();
    project
        .write("../origin/default.nix", r#""t""#)
        .write("../origin-read/v", "r");
    project
        .sh("cd ..; tar czf origin.tar.gz origin; tar czf origin-read.tar.gz origin-read")
        .ok();
    let hash = |dir: &str| {
        project
            .sh(&format!("nix-hash --type sha256 --base32 ../{dir}"))
            .ok()
    };
    let pins = serde_json::json!({
        "imported": { "url": format!("file://{root}/origin.tar.gz"), "sha256": hash("origin") },
        "read": { "url": format!("file://{root}/origin-read.tar.gz"), "sha256": hash("origin-read") },
    });
    let git = project.cd("../origin-git");
    let (hash, rev) = (
        git.write("v", "g")
            .sh("nix hash path --extra-experimental-features nix-command .")
            .ok(),
        git.commit().sh("git rev-parse HEAD").ok(),
    );
    let shell = |extra: &str| {
        project.shell(&format!(
            r#"V = with builtins; let pins = fromJSON (readFile ./pins.json); in import (fetchTarball pins.imported)
              + readFile "${{fetchTarball pins.read}}/v"
              + readFile "${{fetchGit {{ url = "file://{root}/origin-git"; rev = "{rev}"; narHash = "{hash}"; }}}}/v" + "{extra}";"#
        ))
    };
    project.write("pins.json", pins.to_string());
    shell("").load().miss().has("V", "trg");

    // From 2.26, Nix opens a local repository even when it has the commit, so that origin stays.
    project
        .sh("rm -rf ../origin ../origin-read ../*.tar.gz")
        .ok();
    for round in ["1", "2"] {
        project.collect_garbage();
        assert_eq!(project.find("../store -name v").len(), 2);
        shell(round)
            .with("NIXKEEP_GENERATIONS", "1")
            .load()
            .miss()
            .has("V", &format!("trg{round}"));
    }
}

#[test]
fn old_generations_do_not_pin_a_copy_of_the_project_each() {
    for (source, copies) in [("", 0), ("src = ./.;", 1)] {
        let project = Project::flake();
        project.write("large", vec![b'x'; 2 << 20]);
        let shell = |round: usize| {
            project.shell(&format!(
                r#"V = "{round}"; packages = [ pkgs.hello ]; {source}"#
            ))
        };
        for round in 0..3 {
            shell(round).load().miss();
        }
        assert_eq!(
            project.collect_garbage().find("../store -name large").len(),
            copies
        );
        project.shell(r#"V = "other";"#).load().miss();
        shell(0).collect_garbage().load().hit().has("V", "0");
        assert_eq!(project.exec("hello").ok(), "hello 2.12");
    }
}

#[test]
fn a_hit_keeps_the_roots_young_and_wakes_nobody() {
    let project = Project::flake();
    let terminal = &mut project.open(r#"V = "1";"#, "1");
    project
        .sh("find .direnv -type l -exec touch -h -t 202001010000 {} +")
        .ok();
    assert_eq!(project.find(".direnv -type l -mtime +1").len(), 3);
    project.load().hit();
    assert_eq!(project.find(".direnv -type l -mtime +1").len(), 0);
    terminal.prompt().quiet();

    project.sh("find .direnv -type l -delete").ok();
    project.load().no_evaluation();
    project.collect_garbage().load().hit();
}

#[test]
fn works_through_a_nix_daemon() {
    let project = Project::flake();
    // An installer makes the store. Some daemons do not, until a client connects.
    project.sh("nix-store --check-validity").ok();
    let mut daemon = project
        .command("nix-daemon")
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    eventually("the daemon listens", || {
        project.root.join("nix/state/daemon-socket/socket").exists()
    });
    let client = project
        .shell("packages = [ pkgs.hello ];")
        .with("NIX_REMOTE", "daemon");
    let (miss, hit) = (client.load(), client.collect_garbage().load());
    project.shell(r#"broken = pkgs.runCommand "broken" { } "echo last words; exit 1";"#);
    let failure = client.load();
    daemon.kill().unwrap();
    daemon.wait().unwrap();

    assert!(
        miss.miss().says("Renewed cache").stderr.lines().count() < 14,
        "{}",
        miss.stderr
    );
    hit.hit();
    failure.says("last words").says("falling back");
}

#[test]
fn no_link_in_the_layout_leads_into_a_source() {
    let project = Project::flake();
    for value in ["1", "2"] {
        project.shell(&format!(r#"V = "{value}";"#)).load().miss();
    }
    assert_eq!(
        project.find("-L .direnv -type d"),
        project.find(".direnv -type d")
    );
}

#[test]
fn only_the_newest_generation_keeps_a_large_path_that_the_shell_names() {
    for (size, copies) in [(1, 3), (2 << 20, 1)] {
        let project = Project::flake();
        project
            .write("bulk", vec![b'x'; size])
            .write("x.sh", "echo ran");
        let shell =
            |round: usize| project.shell(&format!(r#"V = "{round}"; X = toString ./x.sh;"#));
        for round in 0..3 {
            shell(round).load().miss();
        }
        assert_eq!(project.find("-L .direnv -name x.sh").len(), 0);
        // Going back makes a generation keep its own again.
        shell(1).load().no_evaluation();
        assert_eq!(project.collect_garbage().exec("bash $X").ok(), "ran");
        shell(2).load().no_evaluation();
        let kept = project.find("../store -name bulk").len();
        assert_eq!(kept, copies.max(2));

        let oldest = shell(0).load();
        if copies == 1 {
            oldest.miss();
        } else {
            oldest.hit();
        }
        assert_eq!(project.collect_garbage().exec("bash $X").ok(), "ran");
        assert_eq!(project.find("../store -name bulk").len(), copies);
    }
}
