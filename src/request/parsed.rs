//! A parsed `use` line.

use std::path::Path;

use percent_encoding::percent_decode_str;

use super::flag_files;
use super::flags::{Flag, Role};
use super::project::Project;
use super::reference::{FlakeRef, LocalFlake};
use crate::util::Digest;

#[derive(Clone, Debug, PartialEq)]
pub enum Target {
    Flake(FlakeRef),
    /// A file, a folder, `<name>` or a URL, as typed; `.` if none was.
    File(String),
    Expression(String),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub target: Target,
    /// `use nix -A`.
    pub attribute: Option<String>,
    pub flags: Vec<Flag>,
}

impl Request {
    /// The word after `use`.
    pub fn kind(&self) -> &'static str {
        if self.is_flake() { "flake" } else { "nix" }
    }

    pub fn is_flake(&self) -> bool {
        matches!(self.target, Target::Flake(_))
    }

    /// A hash that two requests share if they mean the same.
    ///
    /// For the project's own flake it is the same in every checkout, and from every folder.
    pub fn id(&self, project: &Project) -> Digest {
        let dir = &project.dir;
        let is_own = |it: &LocalFlake| dir.starts_with(&it.root) || it.root.starts_with(dir);
        if project.flake.as_ref().is_some_and(is_own) {
            self.placeless_id(project)
        } else {
            self.id_as_spelled(dir)
        }
    }

    /// A hash that leaves out where the flake's work tree is. Which flake it is, the inputs say.
    pub(super) fn placeless_id(&self, project: &Project) -> Digest {
        let dir = &project.dir;
        let (Target::Flake(reference), Some(flake)) = (&self.target, &project.flake) else {
            return self.id_as_spelled(dir);
        };
        let mut placeless = self.clone();
        placeless.target = Target::Flake(reference.at("."));
        for flag in &mut placeless.flags {
            if flag.name.starts_with("--override")
                && let Some(value) = flag.values.last_mut()
                && let Some(text) = FlakeRef::parse(value).text_within(&flake.root, dir)
            {
                *value = text;
            }
        }
        placeless.id_as_spelled(dir)
    }

    /// Like `id`, but with the references as they are written. It tells a project's requests apart.
    ///
    /// It leaves out the flags that cannot change the shell, and the names of the files that flags name.
    pub fn id_as_spelled(&self, dir: &Path) -> Digest {
        let mut flags = vec![];
        for flag in &self.flags {
            if matches!(flag.role(), Role::Display | Role::Transport) {
                continue;
            }
            flags.push(match flag_files::named_by(flag, dir) {
                Some(file) => {
                    let name = format!("/file{}", flag_files::archive_ending(&file));
                    flag_files::renamed(flag, Path::new(&name))
                }
                None => flag.clone(),
            });
        }
        self.id_with(&flags)
    }

    /// The id under which format 1 stored this request. There, every word counted.
    pub fn id_in_format_1(&self) -> Digest {
        self.id_with(&self.flags)
    }

    fn id_with(&self, flags: &[Flag]) -> Digest {
        let (form, target) = match &self.target {
            Target::Flake(reference) => ("flake", reference.text()),
            Target::File(file) => ("file", file.clone()),
            Target::Expression(expression) => ("expression", expression.clone()),
        };
        let mut parts = vec![form, &target, self.attribute.as_deref().unwrap_or("")];
        parts.extend([std::env::consts::ARCH, std::env::consts::OS]);
        parts.extend(flags.iter().flat_map(Flag::words));
        Digest::of(parts)
    }

    pub fn has_flag(&self, name: &str) -> bool {
        self.flags.iter().any(|flag| flag.name == name)
    }

    pub fn flags_for<'a>(&'a self, roles: &'a [Role]) -> impl Iterator<Item = &'a Flag> {
        let flags = self.flags.iter();
        flags.filter(|flag| roles.contains(&flag.role()))
    }

    /// The value that the flags give to one of Nix's settings.
    pub fn setting(&self, name: &str) -> Option<&str> {
        let mut flags = self.flags.iter().rev();
        flags.find_map(|flag| flag.value_of(name))
    }

    /// Whether evaluation can see variables and files outside its flake.
    pub fn is_impure(&self) -> bool {
        !self.is_flake()
            || self.has_flag("--impure")
            || self.has_flag("--no-pure-eval")
            || self.setting("pure-eval") == Some("false")
    }

    /// Each use of `--override-input` or `--override-flake`: its name, and the reference that takes its place.
    pub fn overrides<'a>(
        &'a self,
        flag_name: &'a str,
    ) -> impl Iterator<Item = (&'a str, FlakeRef)> {
        let flags = self.flags.iter().filter(move |flag| flag.name == flag_name);
        flags.filter_map(|flag| match flag.values.as_slice() {
            [name, reference] => Some((name.as_str(), FlakeRef::parse(reference))),
            _ => None,
        })
    }

    pub fn all_overrides(&self) -> impl Iterator<Item = (&str, FlakeRef)> {
        let inputs = self.overrides("--override-input");
        inputs.chain(self.overrides("--override-flake"))
    }

    /// The flakes that the request names: its own and those that override inputs.
    pub fn flake_refs(&self) -> Vec<FlakeRef> {
        let mut references = vec![];
        if let Target::Flake(reference) = &self.target {
            references.push(reference.clone());
        }
        references.extend(self.all_overrides().map(|(_, reference)| reference));
        references
    }

    /// The attribute that the request selects, as text. It is empty for the default.
    pub fn attribute_text(&self) -> String {
        let text = match &self.target {
            Target::Flake(reference) => percent_decode_str(&reference.fragment).decode_utf8_lossy(),
            _ => self.attribute.as_deref().unwrap_or_default().into(),
        };
        // What follows a caret selects outputs, which makes no difference to a shell.
        match text.rsplit_once('^') {
            Some((attribute, outputs)) if !outputs.contains('"') => attribute.into(),
            _ => text.into_owned(),
        }
    }

    /// The names in `attribute_text`. Dots separate them, except between quotes.
    pub fn attribute_path(&self) -> Vec<String> {
        let mut names = vec![String::new()];
        let mut is_quoted = false;
        for letter in self.attribute_text().chars() {
            if letter == '"' {
                is_quoted = !is_quoted;
            } else if letter == '.' && !is_quoted {
                names.push(String::new());
            } else if let Some(name) = names.last_mut() {
                name.push(letter);
            }
        }
        names.retain(|name| !name.is_empty());
        names
    }
}
