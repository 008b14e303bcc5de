//! The dynamic loader's variables, for the programs that a command starts.

use std::ffi::OsString;

use crate::direnv::LoadedProject;
use crate::shell::starter::{LOADER_VARIABLES, SET_ASIDE};

/// Must be called before there is a second thread.
pub fn set(name: &str, value: Option<OsString>) {
    // SAFETY: no other thread is running that could read the environment.
    unsafe {
        match value.filter(|value| !value.is_empty()) {
            Some(value) => std::env::set_var(name, value),
            None => std::env::remove_var(name),
        }
    }
}

/// Makes them what they are in the calling shell. The script that started this binary has set them aside.
pub fn restore_shells() {
    for name in LOADER_VARIABLES {
        let set_aside = format!("{SET_ASIDE}{name}");
        if let Some(value) = std::env::var_os(&set_aside) {
            set(name, Some(value));
            set(&set_aside, None);
        }
    }
}

/// Makes them what they were before direnv loaded the project, whose libraries may break Nix and git.
pub fn undo_projects() {
    let Some(project) = LoadedProject::current() else {
        return;
    };
    for name in LOADER_VARIABLES {
        if project.has_changed(name) {
            set(name, project.outside.get(name).map(OsString::from));
        }
    }
}
