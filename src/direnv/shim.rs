//! The variables through which the shim, and the commands that run an `.envrc`, steer a load.
//!
//! The shim and the binary may differ in version, so each of these may be missing.

use std::path::PathBuf;
use std::sync::LazyLock;

use crate::user;
use crate::util::{self, Time, variable};

/// Ends each folder in `_nixkeep_sources`.
const SEPARATOR: char = '\x1f';

/// What `nixkeep reload` and its like ask of a load.
#[derive(Clone, Copy)]
pub enum Force {
    /// Only a generation that was begun after this time will do.
    Since(Time),
    /// Any fresh generation will do, and the load waits for one whatever its mode.
    IfStale,
}

pub struct Shim {
    /// What `direnv_layout_dir` printed. It is set only during a `use` line.
    pub layout: Option<PathBuf>,
    pub wants_background: bool,
    pub wants_manual: bool,
    /// Whether a miss is to ask the substituters first.
    pub wants_shared: bool,
    pub allows_fallback: bool,
    /// When direnv sourced the shim, which is before it ran the `.envrc`.
    started: Option<Time>,
    /// The direnv program that is running the `.envrc`.
    pub direnv: Option<PathBuf>,
    /// The folders that `nixkeep_source` has named.
    pub source_dirs: Vec<PathBuf>,
    /// direnv's "using …" line, if the shim has left that to the binary.
    pub announcement: Option<String>,
    /// How many `use` lines came before this one.
    pub line_number: usize,
    /// The NIXKEEP_STATE that those lines have left.
    pub earlier_state: Option<String>,
    /// Which of direnv's watches nixkeep has added.
    pub own_watches: String,
    /// The Nix that the package was built with.
    pub installed_nix: Option<String>,
    pub force: Option<Force>,
    /// Whether a command only wants to know what the load would find.
    pub is_inspection: bool,
    /// The file to which each `use` line appends a summary for that command.
    pub report_file: Option<PathBuf>,
}

pub fn shim() -> &'static Shim {
    static SHIM: LazyLock<Shim> = LazyLock::new(Shim::read);
    &SHIM
}

fn is_set(name: &str) -> bool {
    variable(name).is_some()
}

fn has_value(name: &str, wanted: &str) -> bool {
    variable(name).is_some_and(|value| value == wanted)
}

/// Bash gives seconds and microseconds, with the locale's decimal mark between them.
fn started() -> Option<Time> {
    let digits = variable("_nixkeep_started")?.replace(['.', ','], "");
    digits.parse::<Time>().ok()?.checked_mul(1000)
}

fn path(name: &str) -> Option<PathBuf> {
    let value = std::env::var_os(name)?;
    if value.is_empty() {
        None
    } else {
        Some(value.into())
    }
}

/// The user's own variable wins over what the `.envrc` has asked for.
fn switch(users: &str, shims: &str) -> bool {
    variable(users).map_or_else(|| is_set(shims), |value| turns_on(&value))
}

/// What this value of a variable such as NIXKEEP_SHARED means.
pub fn turns_on(value: &str) -> bool {
    !["0", "false", "no", "off"].contains(&value.to_lowercase().as_str())
}

fn force() -> Option<Force> {
    match variable("_NIXKEEP_FORCE") {
        Some(text) => Some(text.parse().map_or(Force::IfStale, Force::Since)),
        None if is_set("_nix_direnv_force_reload") => Some(Force::Since(util::now())),
        None => None,
    }
}

impl Shim {
    /// Whether a file that changed at `ctime` was written by the running `.envrc`, and not by the user.
    /// direnv takes longer to start than the clock lags.
    pub fn has_written_at(&self, ctime: Time) -> bool {
        self.started
            .is_some_and(|started| (started - util::clock_lag()..=util::now()).contains(&ctime))
    }

    fn read() -> Self {
        let sources = variable("_nixkeep_sources").unwrap_or_default();
        let line_number = variable("_nixkeep_number").and_then(|it| it.parse().ok());
        Self {
            layout: path("_nixkeep_layout"),
            wants_background: switch("NIXKEEP_BACKGROUND", "_nixkeep_background"),
            wants_shared: switch("NIXKEEP_SHARED", "_nixkeep_shared"),
            // The shim of the first release has names of its own for these two.
            wants_manual: has_value("_nix_direnv_manual_reload", "1") || is_set("_nixkeep_manual"),
            allows_fallback: !has_value("_nix_direnv_allow_fallback", "0")
                && !is_set("_nixkeep_no_fallback"),
            started: started(),
            direnv: path("_nixkeep_direnv"),
            source_dirs: sources
                .split_terminator(SEPARATOR)
                .map(PathBuf::from)
                .collect(),
            announcement: variable("_nixkeep_announce"),
            line_number: line_number.unwrap_or(0),
            earlier_state: variable("_nixkeep_state"),
            own_watches: variable("_nixkeep_own_watches").unwrap_or_default(),
            installed_nix: variable("_nixkeep_installed_nix"),
            force: force(),
            is_inspection: is_set("_NIXKEEP_INSPECT"),
            report_file: user::path_variable("_NIXKEEP_REPORT"),
        }
    }
}
