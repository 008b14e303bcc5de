//! What is checked and written before Nix starts.

use std::fs;
use std::path::Path;

use anyhow::{Result, bail};

use crate::inputs::{Place, Reader};
use crate::load::use_line::UseLine;
use crate::request::{Request, flag_files};

/// Says what Nix would say less clearly, or would hang on.
pub fn check_entry(line: &UseLine, reader: &mut Reader) -> Result<()> {
    let project = &line.project;
    let Some(entry) = project.entry() else {
        return Ok(());
    };
    let name = project.show(entry);
    match fs::metadata(entry) {
        Ok(meta) if meta.is_file() => {}
        Ok(_) => bail!("{name} is not a regular file"),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => {
            let kind = line.request.kind();
            let names = match project.key_files.get(1) {
                Some(other) if kind == "nix" => format!("{name} or {}", project.show(other)),
                _ => name,
            };
            bail!(
                "there is no {names}: correct the `use {kind}` line, or run `nixkeep init --{kind}` to write one"
            )
        }
        Err(error) => bail!("cannot read {name}: {error}"),
    }
    let repo = project.flake.as_ref().and_then(|flake| flake.repo());
    if !reader.is_visible(&Place::new(entry, repo)) {
        bail!("git does not track {name}, so Nix cannot see it: run `git add {name}`");
    }
    Ok(())
}

/// The request, with flags that name copies of the files as they were read.
pub fn with_copies_of_flag_files(line: &UseLine, scratch: &Path) -> Result<Request> {
    let mut request = line.request.clone();
    for file in &line.project.flag_files {
        let copy = scratch.join(file.copy_name());
        fs::write(&copy, &file.content)?;
        if let Some(flag) = request.flags.get_mut(file.position) {
            *flag = flag_files::renamed(flag, &copy);
        }
    }
    Ok(request)
}
