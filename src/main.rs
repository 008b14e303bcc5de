//! The `nixkeep` binary.

fn main() -> std::process::ExitCode {
    nixkeep::main()
}
