//! Checks that Nix runs and reaches its store.

use super::check::Check;
use crate::nix::Nix;

const MIN_NIX: (u32, u32) = (2, 4);
const INSTALL_NIX: &str = "install Nix 2.4 or newer (https://nixos.org/download) and put it on \
    PATH, or set NIX_DIRENV_FALLBACK_NIX";
const RESTART_DAEMON: &str = if cfg!(target_os = "macos") {
    "sudo launchctl kickstart -k system/org.nixos.nix-daemon"
} else {
    "sudo systemctl restart nix-daemon"
};

pub fn checks() -> Vec<Check> {
    let Ok(nix) = Nix::find() else {
        return vec![Check::failed("nix", "not found", INSTALL_NIX)];
    };
    let version = check_version(&nix);
    if !version.ok {
        return vec![version];
    }
    vec![version, check_store(&nix)]
}

fn check_store(nix: &Nix) -> Check {
    match nix.reach_store() {
        Ok(Some(url)) => Check::passed("store", format!("answers ({url})")),
        Ok(None) => Check::passed("store", "answers"),
        Err(error) => {
            let fix = format!(
                "if Nix has a daemon here, run `{RESTART_DAEMON}`; if not, check NIX_REMOTE and \
                 the `store` setting in nix.conf"
            );
            Check::failed("store", format!("{error:#}"), &fix)
        }
    }
}

fn check_version(nix: &Nix) -> Check {
    let path = nix.path().display();
    let (ok, detail) = match nix.version() {
        Ok((text, version)) => (version >= MIN_NIX, format!("{text} at {path}")),
        Err(error) => (false, format!("{path} does not run: {error:#}")),
    };
    Check::new("nix", ok, detail, INSTALL_NIX)
}
