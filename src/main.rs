//! The `nixkeep` binary.

// Rust's unwinder is in libgcc_s, of which a dev shell may put a version on LD_LIBRARY_PATH that does not
// load here. With this static copy, the binary does without.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[link(name = "gcc_eh", kind = "static", modifiers = "-bundle,+whole-archive")]
unsafe extern "C" {}

fn main() -> std::process::ExitCode {
    nixkeep::main()
}
