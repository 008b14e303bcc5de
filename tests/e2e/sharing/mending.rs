//! Publishing again mends whatever is wrong, and one bad record blocks no later version.

use super::*;

#[test]
fn a_key_that_comes_late_or_changes_serves_this_version_and_later_ones() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let unsigned = project.sh(&format!("nixkeep publish '{}'", team.folder()));
    assert!(unsigned.stderr.contains("no ?secret-key"), "{unsigned:?}");
    assert_eq!(publish(&project, &team.url)["is_new"], true);
    assert_eq!(publish(&project, &team.url)["copied_paths"], 0);
    downloads(&team.new_machine(&team.folder()), "1");

    set_value(&project, "2");
    publish(&project, &team.url_with_key("next"));
    team.forget_machine();
    downloads(&team.trusting("next", &team.folder()), "2");

    // A machine with both keys can use records that the publisher could not.
    let both = project.read("../team.public") + " " + &project.read("../next.public");
    project.write("../both.public", both);
    team.forget_machine();
    downloads(&team.trusting("both", &team.folder()), "2");
    set_value(&project, "1");
    downloads(&team.new_machine(&team.folder()), "1");
}

#[test]
fn a_new_key_does_not_vouch_for_what_someone_else_has_put_in_the_cache() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let (archive, narinfo) = (archives("hello"), narinfos("hello"));
    let plant = format!(
        r#"set -e; sed -i.old 's/echo hello/echo other/' {archive}
        sum=sha256:$(nix-hash --type sha256 --flat --base32 {archive})
        sed -i.old "s/Hash: .*/Hash: $sum/" {narinfo}"#
    );
    publish(&project, &format!("{}?compression=none", team.folder()));
    project.sh(&plant).ok();
    publish(&project, &team.url);
    downloads(&team.new_machine(&team.folder()), "1");
}

#[test]
fn what_the_cache_has_lost_or_damaged_is_put_back() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let server = Server::start(&project);
    let url = team.url.replace(&team.folder(), &server.url);
    publish(&project, &url);
    for damage in [
        format!("rm {}", archives("hello")),
        format!("sed -i.old s/echo/ohce/ {}", archives("hello")),
        format!("echo junk | tee {}", narinfos(r"\(hello\|-env\)")),
        format!("sed -i.old /^Sig:/d {}", narinfos("hello")),
    ] {
        project.sh(&damage).ok();
        let said = |flag: &str| project.sh(&format!("nixkeep publish {flag} '{url}'")).ok();
        assert!(said("--dry-run").contains("would mend"), "{damage}");
        assert!(said("").contains("mended"), "{damage}");
        downloads(&team.new_machine(&server.url), "1");
    }
    project.sh(&format!("rm {}", archives("record"))).ok();
    assert_eq!(publish(&project, &url)["is_new"], true);
    downloads(&team.new_machine(&server.url), "1");
}

#[test]
fn a_record_that_cannot_be_used_blocks_neither_its_own_version_nor_a_later_one() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let unknown = format!(
        r#"[{{"folder":"","index":null,"inputs":[["new-kind","","{}",0]]}}]"#,
        "1".repeat(32)
    );
    for change in [
        "head -c 50".into(),
        r#"sed 's/"version":1/"version":2/'"#.into(),
        format!(r#"sed 's/"version":1,\(.*\)]}}$/"version":1,\1],"more_inputs":{unknown}}}/'"#),
    ] {
        project.sh("rm -rf ../cache").ok();
        set_value(&project, "1");
        let first = record_at(&publish(&project, &team.url), 0);
        rewrite_record(&project, &team, &first, &change);
        assert_eq!(publish(&project, &team.url)["is_new"], true, "{change}");
        downloads(&team.new_machine(&team.folder()), "1");
        set_value(&project, "2");
        publish(&project, &team.url);
        downloads(&team.new_machine(&team.folder()), "2");
    }
}

#[test]
fn a_laptop_that_has_seen_the_first_record_finds_the_one_that_replaces_it() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let server = Server::start(&project);
    publish(&project, &team.url);
    let laptop = team.new_machine(&server.url);
    downloads(&laptop, "1");
    team.park("laptop");

    evict(&project, "record");
    for value in ["2", "3"] {
        project.edit(&format!(
            r#"echo 'import ./w.nix' >v.nix; echo '"{value}"' >w.nix"#
        ));
        publish(&project, &team.url);
    }
    team.resume("laptop");
    downloads(&laptop, "3");
}

#[test]
fn a_laptop_that_has_refused_an_unsigned_shell_takes_it_once_it_is_signed() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let server = Server::start(&project);
    publish(&project, &team.url);
    team.park("runner");
    project
        .sh(&format!("sed -i.old /^Sig:/d {}", narinfos("hello")))
        .ok();
    let laptop = team.new_machine(&server.url);
    laptop.around_evaluation("exit 1");
    laptop.load().says("a part of the shell is not signed");
    team.park("laptop");

    team.resume("runner");
    publish(&project, &team.url);
    team.resume("laptop");
    downloads(&laptop, "1");
}

#[test]
fn over_ssh_the_record_is_added_and_signed() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let root = project.root.display();
    for scheme in ["ssh", "ssh-ng"] {
        // For this host, Nix starts its server itself, without SSH.
        let store = format!("{scheme}://localhost?remote-store={root}/{scheme}");
        let url = format!("{store}&secret-key={root}/team.secret");
        assert_eq!(publish(&project, &store)["is_new"], true);
        assert_eq!(publish(&project, &store)["copied_paths"], 0);
        publish(&project, &url);
        downloads(&team.new_machine(&store), "1");
    }
}

#[test]
fn a_store_that_cannot_be_read_back_or_a_bad_key_fails_the_publication() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let fails = |url: &str, reason: &str| {
        let run = project.sh(&format!("nixkeep publish '{url}'"));
        assert_eq!(run.fails_with(reason).code, Some(1));
    };
    fails(&team.url.replace("team.secret", "none"), "cannot read");
    project.write("../junk", "junk");
    fails(&team.url.replace("team.secret", "junk"), "no secret key");

    let wrapper = project.read("../bin/nix");
    let swallow = "case $* in copy*--from*) exit ;; esac\ncase";
    project.script("../bin/nix", wrapper.replacen("case", swallow, 1));
    fails(&team.url, "does not give it back");
}
