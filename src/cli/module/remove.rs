//! `nixkeep module remove`

use anyhow::Result;

use crate::personal::{Bucket, Modules, Name};

#[derive(clap::Args)]
pub struct Args {
    /// The modules to delete
    #[arg(required = true, value_name = "NAME")]
    names: Vec<Name>,
    /// Delete them from the bucket NIXKEEP_BUCKET, and not from this machine
    #[arg(long)]
    remote: bool,
}

/// One unknown name stops it before anything is deleted.
pub fn run(args: &Args) -> Result<()> {
    if args.remote {
        let bucket = Bucket::open()?;
        bucket.names_with(&args.names)?;
        return args.names.iter().try_for_each(|name| bucket.delete(name));
    }
    let modules = Modules::open()?;
    modules.must_all_exist(&args.names)?;
    args.names.iter().try_for_each(|name| modules.delete(name))
}
