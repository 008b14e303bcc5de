//! Checks that Nix works.

use super::check::Check;
use crate::nix::Nix;

const MIN_NIX: (u32, u32) = (2, 4);
const INSTALL_NIX: &str = "install Nix 2.4 or newer (https://nixos.org/download) and put it on \
    PATH, or set NIX_DIRENV_FALLBACK_NIX";

pub fn checks() -> Vec<Check> {
    let Ok(nix) = Nix::find() else {
        return vec![Check::failed("nix", "not found", INSTALL_NIX)];
    };
    vec![check_version(&nix)]
}

fn check_version(nix: &Nix) -> Check {
    let path = nix.path().display();
    match nix.version() {
        Ok((text, version)) if version >= MIN_NIX => {
            Check::passed("nix", format!("{text} at {path}"))
        }
        Ok((text, _)) => Check::failed("nix", format!("{text} at {path}"), INSTALL_NIX),
        Err(error) => {
            let detail = format!("{path} does not run: {error:#}");
            Check::failed("nix", detail, INSTALL_NIX)
        }
    }
}
