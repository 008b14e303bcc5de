//! `nixkeep publish`, and machines that load a published shell.

mod daemon;
mod doctor;
mod machine;
mod mending;
mod model;
mod pipe;
mod upgrade;

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use crate::sandbox::{NIX, Project, Sandbox, Team, eventually};

const SHELL: &str = "V = import ./v.nix; packages = [ pkgs.hello ];";

fn committed(attrs: &str) -> Project {
    let project = Project::flake();
    project
        .write("v.nix", r#""1""#)
        .write("README", "")
        .shell(attrs);
    project.sh(&format!("{NIX} flake lock")).ok();
    project.commit();
    project
}

fn publish(user: &Sandbox, url: &str) -> serde_json::Value {
    let run = user.sh(&format!("nixkeep publish --json '{url}'"));
    assert_eq!(run.code, Some(0), "{run:?}");
    run.json()["requests"][0].clone()
}

/// The store path of the record at `position` in what `publish` has returned.
fn record_at(published: &serde_json::Value, position: usize) -> String {
    published["records"][position].as_str().unwrap().into()
}

/// Makes `V` of the shell `value`.
fn set_value(project: &Project, value: &str) {
    project.write("v.nix", format!(r#""{value}""#));
}

/// The machine gets the whole shell from the cache.
#[track_caller]
fn downloads(machine: &Sandbox, value: &str) {
    let load = machine.load();
    load.no_evaluation().has("V", value).says("no evaluation");
    assert_eq!(machine.exec("hello").ok(), "hello 2.12");
}

/// Bash that prints the names of the cache's descriptions of the store paths whose names match `pattern`.
fn narinfos(pattern: &str) -> String {
    format!("$(grep -ls '^StorePath:.*{pattern}' ../cache/*.narinfo)")
}

/// The same for their archives.
fn archives(pattern: &str) -> String {
    format!(
        "$(sed -n 's|^URL: |../cache/|p' /dev/null {})",
        narinfos(pattern)
    )
}

/// Drops the store paths whose names match `pattern` from the cache.
fn evict(user: &Sandbox, pattern: &str) {
    let script = format!("rm {} {}", archives(pattern), narinfos(pattern));
    user.sh(&script).ok();
}

/// Serves the folder `cache` on loopback, for reading and writing.
struct Server {
    process: Child,
    url: String,
}

impl Server {
    fn start(user: &Sandbox) -> Self {
        let code = "
import http.server, os, time
class Handler(http.server.SimpleHTTPRequestHandler):
    def do_PUT(self):
        os.makedirs(os.path.dirname('.' + self.path), exist_ok=True)
        open('.' + self.path, 'wb').write(self.rfile.read(int(self.headers['Content-Length'])))
        self.send_response(200)
        self.end_headers()
    def send_head(self):
        time.sleep(60 * os.path.exists('hang'))
        return super().send_head()
    protocol_version = 'HTTP/1.1'
    def end_headers(self):
        self.send_header('Connection', 'close')
        super().end_headers()
server = http.server.ThreadingHTTPServer(('127.0.0.1', 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()";
        let mut python = std::process::Command::new("python3");
        python
            .args(["-c", code])
            .current_dir(user.cd("../cache").dir);
        let mut process = python
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let port = BufReader::new(process.stdout.take().unwrap())
            .lines()
            .next();
        let url = format!("http://127.0.0.1:{}", port.unwrap().unwrap());
        Self { process, url }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

#[test]
fn a_new_machine_needs_no_evaluation_and_no_nixpkgs() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let dry = project
        .sh(&format!("nixkeep publish --dry-run '{}'", team.url))
        .ok();
    assert!(
        dry.contains("would publish") && !project.root.join("cache").exists(),
        "{dry}"
    );
    assert_eq!(publish(&project, &team.url)["is_new"], true);
    assert_eq!(publish(&project, &team.url)["copied_paths"], 0);
    assert_eq!(project.evaluations(), 1);

    project
        .write("README", "a commit that changes no input")
        .commit();
    project
        .sh("git clone -q . ../laptop; direnv allow ../laptop; mv ../nixpkgs ../gone")
        .ok();
    let laptop = team.new_machine(&team.folder()).cd("../laptop");
    laptop
        .load()
        .no_evaluation()
        .has("V", "1")
        .says(&format!("from {}", team.folder()));
    laptop.collect_garbage().load().hit();
    assert_eq!(laptop.exec("hello").ok(), "hello 2.12");

    laptop.sh("mv ../gone ../nixpkgs; nixkeep reload").ok();
    assert_eq!(laptop.evaluations(), 2);
    let terminal = &mut laptop.write("v.nix", r#""2""#).terminal();
    terminal
        .prompt()
        .miss()
        .has("V", "2")
        .says("none has been published");
}

#[test]
fn it_is_off_until_it_is_asked_for() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    publish(&project, &team.url);
    let machine = || team.new_machine(&team.folder()).with("NIXKEEP_SHARED", "");
    machine().load().miss().never_says("shared");
    project.envrc("nixkeep_shared\nnixkeep_background\nuse flake");
    let user = machine();
    user.load();
    user.sh("nixkeep log").ok();
    user.load().hit().has("V", "1");
    assert_eq!(user.evaluations(), 2);
    machine()
        .with("NIXKEEP_SHARED", "0")
        .with("NIXKEEP_BACKGROUND", "0")
        .load()
        .miss();
}

#[test]
fn over_http_every_version_is_found_through_a_short_chain() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let server = Server::start(&project);
    let url = team.url.replace(&team.folder(), &server.url);
    let check_out = |version: usize| {
        project.edit(&format!(
            r#"echo 'import ./v{version}.nix' >v.nix; echo '"{version}"' >v{version}.nix"#
        ));
    };
    for version in 0..4 {
        check_out(version);
        assert!(publish(&project, &url)["records"].as_array().unwrap().len() <= 2);
    }
    for version in [2, 0, 3] {
        check_out(version);
        let load = team.new_machine(&server.url).load();
        load.no_evaluation()
            .has("V", &version.to_string())
            .says(&server.url);
    }

    project.write("../cache/hang", "");
    let user = team.new_machine(&server.url);
    user.around_evaluation(r#"rm "$ROOT/cache/hang""#);
    user.load().miss().says("did not answer in time");
    let url = server.url.clone();
    drop(server);
    let user = team.new_machine(&url);
    user.around_evaluation("unset NIX_CONFIG")
        .load()
        .miss()
        .says("no shared shell");
}

/// Replaces the published record by what `change` makes of it, and signs that with the team's key.
fn rewrite_record(project: &Project, team: &Team, path: &str, change: &str) {
    let hash = &path.rsplit('/').next().unwrap()[..32];
    let script = format!(
        r#"set -e; cd ..
        {NIX} store cat --store '{url}' {path} | {change} >record
        rm -rf unsigned cache/{hash}.narinfo; mkdir unsigned; nix-store --dump record >unsigned/r.nar
        sum=sha256:$(nix-hash --type sha256 --flat --base32 unsigned/r.nar)
        printf 'StorePath: %s\nURL: r.nar\nCompression: none\nNarHash: %s\nNarSize: %s\nReferences: \n' \
          {path} $sum $(wc -c <unsigned/r.nar) >unsigned/{hash}.narinfo
        {NIX} copy --no-check-sigs --from "file://$PWD/unsigned" --to '{url}' {path}"#,
        url = team.url
    );
    project.sh(&script).ok();
}

#[test]
fn a_record_that_cannot_be_used_means_an_evaluation_and_one_line() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let record = publish(&project, &team.url)["records"][0]
        .as_str()
        .unwrap()
        .to_owned();
    let text = project
        .sh(&format!("{NIX} store cat --store '{}' {record}", team.url))
        .ok();
    assert!(
        text.contains("v.nix") && !text.contains("\"/") && !text.contains("nixkeep-test"),
        "{text}"
    );
    project.sh("cp -a ../cache ../pristine").ok();
    let evaluates_saying = |user: Sandbox, reason: &str| {
        user.around_evaluation("unset NIX_CONFIG");
        let load = user.load();
        load.miss().has("V", "1").says(reason).never_says("error");
        assert_eq!(load.stderr.matches("no shared shell").count(), 1);
        project
            .sh("rm -r ../cache; cp -a ../pristine ../cache")
            .ok();
    };

    for (change, reason) in [
        ("head -c 50", "is damaged"),
        (r#"sed 's/"version":1/"version":2/'"#, "newer nixkeep"),
        (r#"sed 's|"v.nix"|"../public"|'"#, "outside the project"),
        ("{ cat; head -c 20000000 /dev/zero; }", "too large"),
    ] {
        rewrite_record(&project, &team, &record, change);
        evaluates_saying(team.new_machine(&team.folder()), reason);
    }
    project.sh("sed -i.old /^Sig:/d ../cache/*.narinfo").ok();
    evaluates_saying(team.new_machine(&team.folder()), "not signed");
    project
        .sh("rm $(grep -l '^StorePath:.*hello' ../cache/*.narinfo)")
        .ok();
    evaluates_saying(team.new_machine(&team.folder()), "lost a part of the shell");
}

#[test]
fn publish_names_the_reason_why_a_shell_cannot_be_shared() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let refused = |reason: &str| {
        let run = project
            .sh(&format!("nixkeep publish '{}'", team.url))
            .fails_with(reason);
        assert_eq!(run.code, Some(1));
    };
    project.shell_nix("").envrc("use nix");
    refused("impure");
    project.envrc("use flake --impure");
    refused("impure");
    project.envrc("use flake . --override-input nixpkgs path:$ROOT/nixpkgs");
    refused("no hash pins");
    project.envrc("use flake");
    project.shell("src = ./.;");
    refused("source under development");
    project.shell(r#"packages = [ (pkgs.runCommand "app" { src = self; } "mkdir $out") ];"#);
    refused("app holds a copy");
    project.shell(r#"V = throw "no";"#);
    refused("failed");
    assert!(!project.root.join("cache").exists());
}

#[test]
fn private_files_that_the_envrc_watches_stay_out_of_it() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    project
        .envrc("watch_file .env ~/private README\nuse flake")
        .commit();
    publish(project.write(".env", "SECRET=ci"), &team.url);
    let user = team.new_machine(&team.folder());
    user.write(".env", "SECRET=laptop").load().no_evaluation();
    user.load().hit();
    user.write("README", "a watched file that every clone has")
        .load()
        .miss();
}

#[test]
fn without_a_url_it_prints_the_paths_for_another_program_to_push() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    project.envrc("nix_direnv_manual_reload\nuse flake");
    project
        .sh(&format!(
            "set -o pipefail; nixkeep publish | xargs {NIX} copy --to '{}'",
            team.url
        ))
        .ok();
    project.envrc("use flake");
    team.new_machine(&team.folder())
        .load()
        .no_evaluation()
        .has("V", "1");
}

#[test]
fn a_run_that_is_killed_leaves_no_record_without_its_shell() {
    let project = committed(SHELL);
    let team = Team::new(&project);
    let wrapper = project.read("../bin/nix");
    let kill = "if [ $1 = copy ]; then real \"$@\"; kill -9 $PPID; exit; fi\ncase";
    project.script("../bin/nix", wrapper.replacen("case", kill, 1));
    assert_ne!(
        project.sh(&format!("nixkeep publish '{}'", team.url)).code,
        Some(0)
    );
    let has = |name: &str| {
        project
            .sh(&format!("grep -q '^StorePath:.*{name}' ../cache/*.narinfo"))
            .code
            == Some(0)
    };
    eventually("the shell is there", || has("-env"));
    assert!(!has("record"));
}
