//! How a request reads from another folder.

use std::path::Path;

use super::flags::Role;
use super::parsed::{Request, Target};
use super::project::{Project, is_url};
use super::reference::{FlakeRef, bare_path};
use crate::util::{self, Digest, paths};

impl Request {
    /// A hash that is the same for all ways to ask for one shell of one project, from any folder.
    pub fn subject(&self, project: &Project) -> Digest {
        let mut request = self.clone();
        if let (Target::File(file), Some(_)) = (&mut request.target, project.entry()) {
            file.clear();
        }
        let entry = project.entry().unwrap_or(Path::new(""));
        let parts = [request.placeless_id(project), Digest::of_path(entry)];
        Digest::of(parts.map(|part| part.to_string()))
    }

    /// The same request and its files for the folder `there`. `None` if it only has its meaning where it is.
    pub fn moved(&self, project: &Project, there: &Path) -> Option<(Self, Project)> {
        let here = &project.dir;
        let mut moved = self.clone();
        moved.target = match (&self.target, &project.flake, project.entry()) {
            (Target::Flake(reference), Some(flake), _) => {
                let has_subfolder = reference.parameter("dir").is_some();
                let folder = if has_subfolder {
                    &flake.root
                } else {
                    &flake.dir
                };
                let way = bare_path(there, folder);
                let is_plain = !way.contains(['#', '?', '%']);
                Target::Flake(is_plain.then(|| reference.at(&way))?)
            }
            (Target::File(_), _, Some(entry)) => Target::File(spell_file(entry, there)),
            (Target::Flake(reference), ..) if is_relative_reference(reference) => return None,
            (Target::Expression(code), ..) if has_relative_path(code) => return None,
            (target, ..) => target.clone(),
        };
        if here == there && moved == *self {
            return Some((moved, project.clone()));
        }
        let located = Project::locate(&moved, there);
        let source = |it: &Project| it.flake.as_ref().map(|it| (it.root.clone(), it.is_git));
        let is_same = located.entry() == project.entry() && source(&located) == source(project);
        let is_bound = here != there && self.has_relative_settings(here);
        (is_same && !is_bound).then_some((moved, located))
    }

    /// Whether a flag or the search path names something from `here`. It errs towards yes.
    fn has_relative_settings(&self, here: &Path) -> bool {
        let roles = [
            Role::Lock,
            Role::Argument,
            Role::ShellOnly,
            Role::Evaluation,
        ];
        let mut values: Vec<&str> = vec![];
        for flag in self.flags_for(&roles) {
            values.extend(flag.values.last().map(String::as_str));
        }
        let search_path = util::variable("NIX_PATH").unwrap_or_default();
        if self.is_impure() {
            // A colon also follows the scheme of a URL, whose rest then starts with a slash.
            let entries = search_path.split(':');
            let locations = entries.filter_map(|entry| entry.rsplit('=').next());
            values.extend(locations.filter(|it| it.starts_with('.')));
        }
        values.into_iter().any(|value| {
            let location = value.rsplit('=').next().unwrap_or(value);
            let is_here = !location.starts_with('/') && here.join(location).exists();
            is_here && !location.is_empty()
                || has_relative_path(value)
                || is_relative_reference(&FlakeRef::parse(value)) && !value.is_empty()
        })
    }
}

/// The way from `dir` to the file `entry`, or to its folder if that stands for it.
fn spell_file(entry: &Path, dir: &Path) -> String {
    let folder = entry.parent().unwrap_or(entry);
    let is_default = entry.ends_with("shell.nix")
        || entry.ends_with("default.nix") && !folder.join("shell.nix").exists();
    let is_implied = is_default && entry.exists();
    let way = paths::relative(dir, if is_implied { folder } else { entry });
    paths::show(&way, Path::new(""))
}

fn is_relative_reference(reference: &FlakeRef) -> bool {
    match reference.location.split_once(':') {
        Some((scheme, rest)) => {
            (scheme == "path" || scheme.ends_with("file")) && !rest.starts_with('/')
        }
        None => reference.location.starts_with('.'),
    }
}

/// Whether Nix code may have a relative path.
fn has_relative_path(code: &str) -> bool {
    let mut words = code.split(|it: char| it.is_whitespace() || "=(){}[];\"".contains(it));
    words.any(|word| {
        let is_absolute = word.starts_with(['/', '~', '<']) || is_url(word) || word.contains(':');
        word.contains('/') && !is_absolute
    })
}
