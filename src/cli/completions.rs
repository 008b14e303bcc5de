//! `nixkeep completions`

use anyhow::Result;
use clap::{Arg, Command, CommandFactory};
use clap_complete::Shell;

use super::args::Cli;
use crate::util;

/// Prints the names of the user's modules, one to a line.
const LIST_MODULES: &str = "nixkeep hook personal names 2>/dev/null";
/// clap writes only fixed values into a script. This one marks where module names belong.
const PLACEHOLDER: &str = "NIXKEEP_MODULE_NAMES";

pub fn run(shell: Shell) -> Result<()> {
    let script = match shell {
        Shell::Bash => {
            let marked = generate(shell, with_placeholders());
            marked.replace(PLACEHOLDER, &format!("$({LIST_MODULES})"))
        }
        Shell::Zsh => {
            let marked = generate(shell, with_placeholders());
            let action = format!("{{compadd -- $({LIST_MODULES})}}");
            marked.replace(&format!("({PLACEHOLDER})"), &action)
        }
        Shell::Fish => generate(shell, Cli::command()) + &fish_module_names(),
        _ => generate(shell, Cli::command()),
    };
    util::print(script)
}

fn generate(shell: Shell, mut command: Command) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "nixkeep", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

/// Whether an argument of one of the `module` commands is a module's name.
fn is_module_name(arg: &Arg) -> bool {
    arg.get_id() == "name" || arg.get_id() == "names"
}

fn with_placeholders() -> Command {
    let mark = |arg: Arg| {
        if is_module_name(&arg) {
            return arg.value_parser([PLACEHOLDER]);
        }
        arg
    };
    Cli::command().mut_subcommand("module", |module| {
        module.mut_subcommands(|command| command.mut_args(mark))
    })
}

/// One more rule for fish, which adds its rules up.
fn fish_module_names() -> String {
    let cli = Cli::command();
    let module = cli.find_subcommand("module");
    let commands: Vec<&str> = module
        .into_iter()
        .flat_map(Command::get_subcommands)
        .filter(|command| command.get_arguments().any(is_module_name))
        .map(Command::get_name)
        .collect();
    let condition = format!(
        "__fish_seen_subcommand_from module; and __fish_seen_subcommand_from {}; \
         and not contains -- -- (commandline -opc)",
        commands.join(" ")
    );
    format!("complete -c nixkeep -n '{condition}' -f -a '({LIST_MODULES})'\n")
}
