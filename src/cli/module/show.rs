//! `nixkeep module show`

use anyhow::Result;

use crate::personal::{Modules, Name};
use crate::util;

#[derive(clap::Args)]
pub struct Args {
    /// The module to print
    name: Name,
}

pub fn run(args: &Args) -> Result<()> {
    let text = Modules::open()?.text(&args.name)?;
    util::print(text)
}
