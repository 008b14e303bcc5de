//! What the commands and the progress display look like, in a pipe and in wide and narrow windows.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::os::unix::net::UnixListener;
use std::process::{Child, Stdio};

use serde_json::{Value, json};

use crate::sandbox::{Project, Sandbox, Tmux, eventually};

const WIDTHS: [usize; 2] = [40, 100];
const SOCKET: &str = "nix/state/daemon-socket/socket";
/// A build that prints a long line and then waits for the file `go`.
const SLOW_BUILD: &str = r#"slow = pkgs.runCommand "slow" { } ''
    echo compiling $(printf '@%.0s' {1..150})
    until [ -e ${toString ../go} ]; do sleep 0.05; done; touch $out'';"#;

/// A Nix daemon for the sandbox's own store.
struct Daemon(Child);

impl Daemon {
    fn start(user: &Sandbox) -> Self {
        let mut command = user.command("nix-daemon");
        let daemon = Self(command.stderr(Stdio::null()).spawn().unwrap());
        eventually("the daemon listens", || user.root.join(SOCKET).exists());
        daemon
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}

/// What `command` shows in a window. A line that the terminal had to break is in one piece.
fn in_window(user: &Sandbox, columns: usize, command: &str) -> String {
    let tmux = Tmux::start(user, "bash", columns);
    let line = format!("cd project; clear; {command}; echo status=$?.");
    tmux.run(&format!("send-keys '{line}' Enter"));
    let has_ended = |line: &str| line.starts_with("status=") && !line.contains('$');
    eventually("the command ends", || tmux.screen().lines().any(has_ended));
    let screen = tmux.screen();
    let shown = screen.lines().take_while(|line| !has_ended(line));
    shown.map(|line| format!("{}\n", line.trim_end())).collect()
}

#[track_caller]
fn assert_fits(screen: &str, columns: usize) {
    let fits = |line: &str| line.chars().count() <= columns;
    assert!(screen.lines().all(fits), "{screen}");
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "expected {part:?} in:\n{text}");
}

/// A project whose last two generations differ in every way.
fn changed_project() -> Project {
    let project = Project::nix();
    let shell = |packages: &str, seed: &str, rest: &str| {
        format!(
            r#"packages = with pkgs; [ (mkTool "same" "1") {packages} ];
            NIX_CFLAGS_COMPILE = "-frandom-seed={seed}" + toString
              (map (it: " -isystem ${{it}}/include") (with pkgs; [ {packages} ]));
            {rest}"#
        )
    };
    let old = shell(
        r#"(mkTool "jq" "1.6") (mkTool "ripgrep" "9.0.1") (mkTool "go" "1.22") hello
           (runCommand "zlib-1.3" { } "mkdir -p $out/share")"#,
        "one",
        r#"PYTHONPATH = "/kept:/old"; LDFLAGS = "-L /kept -s"; GOPATH = "/a:/b"; GONE = "x";
           URL = "postgres://localhost/one"; shellHook = "kept=1\nold=1";"#,
    );
    let new = shell(
        r#"jq (mkTool "ripgrep" "14.1") (mkTool "go" "1.21") (mkTool "fd" "10") (mkTool "shellcheck" "0.10")
           (runCommand "zlib-1.3" { } "mkdir -p $out/share; seq 9000 >$out/big")"#,
        "two",
        r#"PYTHONPATH = "/kept:${pkgs.jq}/py"; LDFLAGS = "-L /kept -L /new -s"; GOPATH = "/b:/a";
           URL = "postgres://localhost/two"; shellHook = "kept=1\nnew=1";"#,
    );
    project.shell(&old).load().miss();
    project.shell(&new).load().miss();
    project
}

#[test]
fn diff_sorts_packages_by_change_and_shows_only_entries_that_they_do_not_explain() {
    let project = changed_project();
    let text = project.sh("nixkeep diff").ok();
    let (differences, size) = text.rsplit_once('\n').unwrap();
    let expected = r#"use nix:
  upgraded:
     jq      1.6   → 1.7
     ripgrep 9.0.1 → 14.1
  downgraded:
     go 1.22 → 1.21
  added:
    +fd         10
    +shellcheck 0.10
  removed:
    -hello 2.12
  rebuilt at the same version:
     zlib 1.3
  variables:
    -GONE "x"
     GOPATH
       in another order
     LDFLAGS
       + -L /new
     PYTHONPATH
       - /old
       + …jq-1.7/py
     URL  "postgres://localhost/one" → "postgres://localhost/two"
     shellHook
       - old=1
       + new=1"#;
    assert_eq!(differences, expected, "{differences}");
    assert!(size.starts_with("  closure size: "), "{size}");
    assert_has(size, " KiB (+4");

    let request = &project.sh("nixkeep diff --json").json()["requests"][0];
    let zlib = json!({ "name": "zlib", "old": "1.3", "new": "1.3" });
    assert_eq!(request["rebuilt"], json!([zlib]));
    assert_eq!(request["packages"].as_array().unwrap().len(), 6);
    assert_has(&request["variables"].to_string(), "XDG_DATA_DIRS");
    let bytes = |which: &str| request["closure_size"][which].as_u64().unwrap();
    assert!(bytes("new") > bytes("old") + 40_000);
}

#[test]
fn diff_fits_the_window_and_has_colour_only_where_it_is_wanted() {
    let project = changed_project();
    for columns in WIDTHS {
        let screen = in_window(&project, columns, "nixkeep diff");
        assert_has(&screen, "     jq      1.6   → 1.7\n");
        assert_has(&screen, "\"postgres://localhost/two\"\n");
        assert_fits(&screen, columns);
    }
    let on_terminal = |user: Sandbox| user.sh("script -qec 'nixkeep diff' /dev/null").ok();
    let user = project.with("TERM", "xterm");
    assert!(!on_terminal(user.with("NO_COLOR", "1")).contains('\x1b'));
    assert_has(&on_terminal(user), "\x1b[31m-hello");
}

#[test]
fn diff_names_a_rebuilt_path_that_is_not_among_the_packages() {
    let project = Project::nix();
    for script in ["touch $out", "mkdir $out"] {
        let library = format!(r#"pkgs.runCommand "glib-2" {{ }} "{script}""#);
        let attrs = format!(r#"GLIB = {library}; CPATH = "${{{library}}}/include";"#);
        project.shell(&attrs).load().miss();
    }
    let text = project.sh("nixkeep diff").ok();
    assert_has(&text, "CPATH\n         …glib-2/include (rebuilt)\n");
    assert_has(&text, "GLIB \"…glib-2\" (rebuilt)\n");
}

#[test]
fn diff_shows_the_entries_of_path_that_belong_to_no_package() {
    let project = Project::nix();
    for (folder, tool) in [("old", "hello"), ("new", "jq")] {
        let attrs = format!(r#"packages = [ pkgs.{tool} ]; setupHook = "PATH+=:/{folder}";"#);
        project.shell(&attrs).load().miss();
    }
    let text = project.sh("nixkeep diff").ok();
    assert_has(&text, "PATH\n       - /old\n       + /new\n");
    assert!(!text.contains("/bin"), "{text}");
}

/// The check with this name in the JSON of `nixkeep doctor`, or null.
fn check(user: &Sandbox, name: &str) -> Value {
    let report = user.sh("nixkeep doctor --json").json();
    let mut checks = report["checks"].as_array().unwrap().iter();
    let found = checks.find(|check| check["name"] == name);
    found.cloned().unwrap_or_default()
}

#[test]
fn doctor_tries_the_store() {
    let user = Sandbox::new();
    let client = user.with("NIX_REMOTE", "daemon");
    let daemon = Daemon::start(&user);
    assert_eq!(check(&client, "store")["ok"], true);

    drop(daemon);
    let run = client.sh("nixkeep doctor");
    assert_eq!(run.code, Some(1));
    let problem = match user.is_lix() {
        true => "problem store: could not connect to any lix socket",
        false => "problem store: cannot connect to socket",
    };
    assert_has(&run.stdout, problem);
    assert_has(&run.stdout, "nix-daemon");

    std::fs::remove_file(user.root.join(SOCKET)).unwrap();
    let _never_answers = UnixListener::bind(user.root.join(SOCKET)).unwrap();
    assert_has(&check(&client, "store").to_string(), "no answer");
}

/// A user whose login shell is `shell`.
fn user_of(shell: &str) -> Sandbox {
    let program = crate::sandbox::which(shell);
    Sandbox::new().with("SHELL", program.to_str().unwrap())
}

#[test]
fn doctor_names_the_file_that_lacks_the_hook_and_the_line_that_mends_it() {
    for (shell, file) in [
        ("bash", ".bashrc"),
        ("zsh", ".zshrc"),
        ("fish", ".config/fish/config.fish"),
    ] {
        let user = user_of(shell);
        let file = user.home(file);
        let near_misses = format!("# direnv hook {shell}\ndirenv hook {shell}\n");
        user.write(&file, near_misses);
        let missing = check(&user, "hook");
        assert_has(missing["detail"].as_str().unwrap(), file.to_str().unwrap());
        assert_has(&user.sh("nixkeep install").ok(), "problem hook: ");

        let line = missing["fix"].as_str().unwrap().split('`').nth(1).unwrap();
        assert_has(line, &format!("direnv hook {shell}"));
        user.write(&file, line);
        assert_eq!(check(&user, "hook")["ok"], true);
    }
}

#[test]
fn doctor_finds_a_hook_wherever_the_shell_would() {
    let finds = |shell: &str, first: (&str, &str), holder: &str| {
        let user = user_of(shell);
        let (hook, expected) = match shell {
            "fish" => (
                "direnv hook fish | source".into(),
                "a new fish loads it".into(),
            ),
            _ => (
                format!(
                    r#"eval "$({} hook {shell})""#,
                    crate::sandbox::which("direnv").display()
                ),
                format!("in {}", user.home(holder).display()),
            ),
        };
        user.write(user.home(holder), hook);
        user.write(user.home(first.0), first.1);
        assert_eq!(check(&user, "hook")["detail"], expected, "{first:?}");
    };
    finds("bash", (".bashrc", "[ -f ~/a ] && . ~/a"), "a");
    let with_variable = "D=\"${NOT_SET:-${HOME}/dots}\"\nsource \"$D\"/a";
    finds("bash", (".bashrc", with_variable), "dots/a");
    let with_loop = "for f in ~/.bashrc.d/*; do . \"$f\"; done";
    finds("bash", (".bashrc", with_loop), ".bashrc.d/a");
    let with_command = "nixkeep doctor; . \"$(echo ~)/a b\"";
    finds("bash", (".bashrc", with_command), "a b");
    finds("bash", ("other", ""), ".bash_profile");
    finds("zsh", (".zshenv", "export ZDOTDIR=~/z"), "z/.zshrc");
    finds("fish", ("other", ""), ".config/fish/conf.d/a.fish");
    let from_vendor = ".local/share/fish/vendor_conf.d/direnv.fish";
    finds("fish", ("other", ""), from_vendor);
}

#[test]
fn doctor_reads_the_file_of_a_shell_that_gives_no_answer() {
    let user = user_of("bash");
    user.write(user.home(".bashrc"), "sleep 600");
    assert_has(&check(&user, "hook").to_string(), "gives no answer");
    let hook = r#"eval "$(direnv hook bash)""#;
    user.write(user.home(".bashrc"), format!("exec true\n{hook}"));
    assert_eq!(check(&user, "hook")["ok"], true);
}

#[test]
fn doctor_sees_an_active_hook_and_admits_when_it_cannot_tell() {
    let user = user_of("bash");
    assert_has(
        &user.envrc("").exec("nixkeep doctor").ok(),
        "hook: active in this shell",
    );
    for user in [Sandbox::new(), user.with("SHELL", "/bin/nu")] {
        assert_has(&user.sh("nixkeep doctor").ok(), "hook: cannot tell");
    }
}

#[test]
fn doctor_keeps_the_line_to_copy_whole_in_a_narrow_window() {
    let user = Sandbox::new();
    for columns in WIDTHS {
        let screen = in_window(&user, columns, "SHELL=/bin/bash nixkeep doctor");
        assert_has(&screen, r#"`eval "$(direnv hook bash)"`"#);
        let without_paths = screen.lines().filter(|line| !line.contains('/'));
        assert_fits(&Vec::from_iter(without_paths).join("\n"), columns);
    }
}

#[test]
fn doctor_names_the_owner_of_a_layout_that_is_someone_elses() {
    let project = Project::nix();
    project.shell("");
    assert_eq!(check(&project, "layout"), Value::Null);
    // Root gives a folder away and gives up the right to write anywhere. Others borrow root's.
    let doctor_with = |folder: &str| {
        let script = format!(
            "if [ $(id -u) = 0 ]; then
               mkdir {folder}; chown 12345 {folder}
               setpriv --bounding-set -dac_override nixkeep doctor
             else
               ln -s /usr {folder}; nixkeep doctor
             fi"
        );
        project.sh(&script).stdout
    };
    assert_has(&doctor_with(".direnv"), "/.direnv belongs to ");
    let library = project.home(".config/direnv/direnvrc");
    project.write(library, "direnv_layout_dir() { echo \"$PWD/mine\"; }");
    assert_has(&doctor_with("mine"), "/mine belongs to ");
    project.envrc("direnv_layout_dir() { echo \"$PWD/own\"; }; use nix");
    let text = doctor_with("own");
    assert_has(&text, "/own belongs to ");
    assert_has(&text, "fix: run `sudo chown");
}

#[test]
fn a_failed_builds_output_shows_once() {
    let project = Project::nix();
    project.shell(r#"broken = pkgs.runCommand "broken" { } "echo last words; exit 3";"#);
    let _daemon = Daemon::start(&project);
    for line in ["use nix", "use nix -L"] {
        for store in ["local", "daemon"] {
            let user = project.envrc(line).with("NIX_REMOTE", store);
            let said = user.sh("nixkeep reload").stderr;
            let log = user.sh("nixkeep log").ok();
            for text in [said, log] {
                assert_has(&text, "exit code 3");
                let times = text.matches("last words").count();
                assert_eq!(times, 1, "{line}, {store}:\n{text}");
            }
        }
    }
}

#[test]
fn progress_leaves_nothing_behind_after_direnvs_warning_and_a_resize() {
    for columns in WIDTHS {
        let project = Project::nix();
        project.shell(SLOW_BUILD);
        let tmux = Tmux::with_direnv(&project, "bash", columns);
        tmux.enter("cd project", "slow> compiling @");
        tmux.expect("to give up.");
        for width in [30, 70] {
            tmux.run(&format!("resize-window -x {width}"));
            let is_redrawn = |line: &str| line.chars().count() < width && line.contains("@…");
            let has_redrawn = || tmux.screen().lines().map(str::trim_end).any(is_redrawn);
            eventually("the display fits the window", has_redrawn);
        }
        project.write("../go", "");
        tmux.expect("direnv: export");
        let history = tmux.run("capture-pane -p -J -S -");
        let (_, since_start) = history.split_once("direnv: loading").unwrap();
        let (during_load, _) = since_start.split_once("direnv: export").unwrap();
        for debris in ["@", "…", "built", "building", "slow>"] {
            assert!(!during_load.contains(debris), "{history}");
        }
    }
}

/// Starts a substituter that has no paths, and returns its URL.
fn empty_substituter(store_dir: &str) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let info = format!("StoreDir: {store_dir}\n");
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let request: String = lines.take_while(|line| !line.is_empty()).collect();
            let (status, body) = if request.contains("nix-cache-info") {
                ("200 OK", info.as_str())
            } else {
                ("404 Not Found", "There is no such path.")
            };
            let head = format!("Connection: close\r\nContent-Length: {}", body.len());
            write!(stream, "HTTP/1.1 {status}\r\n{head}\r\n\r\n{body}").unwrap();
        }
    });
    url
}

#[test]
fn asking_a_substituter_before_a_local_build_is_no_download() {
    let project = Project::nix();
    let url = empty_substituter(&project.env["NIX_STORE_DIR"]);
    // Without `substitute`, Nix would ask nobody on a machine that has no network.
    let settings = format!("--option substituters {url} --option substitute true");
    project
        .shell(SLOW_BUILD)
        .envrc(&format!("use nix {settings}"));
    let tmux = Tmux::with_direnv(&project, "bash", 100);
    let screen = tmux.enter("cd project", "slow> compiling");
    project.write("../go", "");
    tmux.expect("direnv: export");
    assert_has(&screen, "building, 0/");
    assert!(!screen.contains("downloaded"), "{screen}");
}

#[test]
fn gc_repeats_the_users_duration_and_lists_a_project_once() {
    let project = Project::nix();
    for value in ["1", "2", "3"] {
        project.shell(&format!("V = {value};")).load().miss();
    }
    assert_eq!(
        project.sh("nixkeep gc --older-than 90d").ok(),
        "Nothing to drop: no generation has gone unused for 90d."
    );
    let dry_run = "nixkeep gc --dry-run --older-than 0s";
    let report = project.sh(&format!("{dry_run} --json")).json();
    assert_eq!(report["dropped"].as_array().unwrap().len(), 3);
    let text = project.sh(dry_run).ok();
    assert_eq!(text.lines().count(), 2, "{text}");
    assert_has(&text, "/project (3 generations, last used ");
    for columns in WIDTHS {
        let screen = in_window(&project, columns, dry_run);
        let (_, after_path) = screen.split_once("/project").unwrap();
        assert_fits(after_path, columns);
    }
}

#[test]
fn list_gives_up_its_table_in_a_narrow_window() {
    let project = Project::nix();
    project.shell("").load().miss();
    assert_has(&in_window(&project, 100, "nixkeep list"), "LAST USED");
    let narrow = in_window(&project, 40, "nixkeep list");
    assert_has(&narrow, "/project\n  1 generation, ");
}

#[test]
fn status_does_not_call_a_new_project_stale() {
    let project = Project::nix();
    project.shell(r#"V = throw "no";"#);
    let run = project.sh("nixkeep status --json");
    assert_eq!(run.code, Some(1));
    assert_eq!(run.json()["requests"][0]["state"], "stale");

    project.with("NIXKEEP_BACKGROUND", "1").load();
    project.sh("nixkeep log").ok();
    let text = project.sh("nixkeep status").stdout;
    assert_has(&text, "not loaded yet, and the last evaluation failed");
}

#[test]
fn status_qualifies_fresh_when_tracking_is_wide() {
    let project = Project::nix();
    let nix = project.read("../bin/nix");
    let refuse_to_observe = r#"case "$*" in eval*observed*) exit 1 ;; esac"#;
    project.script("../bin/nix", format!("{refuse_to_observe}\n{nix}"));
    project.shell("").load().wide_miss();
    for columns in WIDTHS {
        let screen = in_window(&project, columns, "nixkeep status");
        assert_has(&screen, "use nix: fresh, as far as is tracked\n  note: ");
        assert_has(&screen, "`nixkeep reload`");
        assert_fits(&screen, columns);
    }
}

#[test]
fn the_man_page_has_filled_paragraphs_and_every_section() {
    let page = Sandbox::new().sh("nixkeep man").ok();
    for section in ["COMMANDS", "ENVIRONMENT", "FILES", "\"EXIT STATUS\""] {
        assert_has(&page, &format!("\n.SH {section}\n"));
    }
    assert_has(
        &page,
        ".TP\n\\fB\\-\\-older\\-than\\fR \\fIDURATION\\fR\nHow long a generation must have gone \
         unused (30d by default).\n",
    );
    for leftover in ["\n.nf", "Usage:", "@COMMANDS@", "@VERSION@", "`"] {
        assert!(!page.contains(leftover), "{leftover}");
    }
}
