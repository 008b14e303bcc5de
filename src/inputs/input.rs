//! One thing that an evaluation can depend on.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::listing::{Filter, Filtered, Names, Role};
use super::lock_use::LockUse;
use crate::request::Project;
use crate::util::paths;

/// A path as evaluation sees it. In an input, a path inside the project is relative to the project's root.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    pub path: PathBuf,
    /// The git checkout that evaluation looks through. What that does not track counts as absent.
    pub repo: Option<Arc<Path>>,
}

impl Place {
    pub fn new(path: impl Into<PathBuf>, repo: Option<&Path>) -> Self {
        Self {
            path: path.into(),
            repo: repo.map(Arc::from),
        }
    }

    /// Another path, seen through the same checkout if it lies in that.
    pub fn with_path(&self, path: PathBuf) -> Self {
        let repo = self.repo.clone().filter(|repo| path.starts_with(repo));
        Self { path, repo }
    }

    pub fn join(&self, rest: impl AsRef<Path>) -> Self {
        self.with_path(paths::join(&self.path, rest.as_ref()))
    }

    /// The same place with absolute paths.
    pub fn under(&self, root: &Path) -> Self {
        Self {
            path: paths::join(root, &self.path),
            repo: self.repo.as_ref().map(|it| paths::join(root, it).into()),
        }
    }

    fn make_relative(&mut self, root: &Path) {
        if let Some(repo) = &mut self.repo {
            // A checkout that is not inside the project does not move with it.
            let Ok(inside) = repo.strip_prefix(root) else {
                return;
            };
            *repo = inside.into();
        }
        make_relative(&mut self.path, root);
    }
}

fn make_relative(path: &mut PathBuf, root: &Path) {
    if let Ok(inside) = path.strip_prefix(root) {
        *path = inside.into();
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    /// A file's content, a symlink's target, or that the path is a folder or absent.
    File(Place),
    /// The content of one of the many files in a copied folder.
    Copied(Place),
    /// Only whether the path exists, and as what.
    Exists(Place),
    /// The same, for a file or folder of the source under development. An open shell does not watch it.
    Source(Place),
    /// The names and types in a folder.
    Listing(Place, Names),
    /// What can make a difference of a flake.lock.
    Lock(Place, Box<LockUse>),
    /// The value of an environment variable.
    Variable { name: String },
    /// Where `<name>` leads, and that folder's revision.
    Search { name: String },
    /// The commit that a ref of the repository stands for.
    Commit { repo: PathBuf, reference: String },
    /// Whether the repository has uncommitted changes.
    Dirty { repo: PathBuf },
    /// Where the history of a shallow clone ends, which decides `revCount`.
    Depth { repo: PathBuf },
    /// Which program `nix` is.
    NixVersion,
    /// The Nix settings that affect results.
    Settings,
    /// Whether Nix reads the flake through git, and from which subfolder.
    Fetcher,
    /// The content of the files that flags name.
    FlagFiles,
    /// The folders that `nixkeep_source` names.
    SourceDirs,
}

impl Input {
    /// The commit that the checkout `repo` is at.
    pub fn head_of(repo: &Path) -> Self {
        Self::Commit {
            repo: repo.into(),
            reference: "HEAD".into(),
        }
    }

    pub fn place(&self) -> Option<&Place> {
        match self {
            Self::File(place) | Self::Copied(place) | Self::Exists(place) => Some(place),
            Self::Source(place) | Self::Listing(place, _) | Self::Lock(place, _) => Some(place),
            _ => None,
        }
    }

    /// Which names count, for a listing in which not all do.
    pub fn filtered(&self) -> Option<&Filtered> {
        match self {
            Self::Listing(_, Names::Filtered(filtered)) => Some(filtered),
            _ => None,
        }
    }

    /// The git checkout that the input is in, or is about.
    pub fn repo(&self) -> Option<&Path> {
        match self {
            Self::Commit { repo, .. } | Self::Dirty { repo } | Self::Depth { repo } => Some(repo),
            _ => self.place()?.repo.as_deref(),
        }
    }

    /// Whether its answer can differ between two terminals in the same folder.
    pub fn is_per_terminal(&self) -> bool {
        matches!(
            self,
            Self::Variable { .. }
                | Self::Search { .. }
                | Self::Settings
                | Self::NixVersion
                | Self::FlagFiles
        )
    }

    /// Whether a change to it most likely leaves the shell as it is, so that a prompt need not wait to find
    /// out. That is so for a listing that a library's walk of the source has made.
    pub fn is_checked_behind_prompt(&self) -> bool {
        self.filtered().is_some_and(|it| {
            it.role != Role::Supply && matches!(it.filter, Filter::Any | Filter::NotSource)
        })
    }

    /// The same input, with those paths made relative that lie inside `root`.
    pub fn relative_to(mut self, root: &Path) -> Self {
        match &mut self {
            Self::File(place) | Self::Copied(place) | Self::Exists(place) => {
                place.make_relative(root);
            }
            Self::Source(place) | Self::Listing(place, _) | Self::Lock(place, _) => {
                place.make_relative(root)
            }
            Self::Commit { repo, .. } | Self::Dirty { repo } | Self::Depth { repo } => {
                make_relative(repo, root)
            }
            _ => {}
        }
        self
    }

    /// The input's name in the JSON of `nixkeep status`.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::File(_) => "file",
            Self::Copied(_) => "copied",
            Self::Exists(_) | Self::Source(_) => "exists",
            Self::Listing(..) => "listing",
            Self::Lock(..) => "lock",
            Self::Variable { .. } => "variable",
            Self::Search { .. } => "search",
            Self::Commit { .. } => "commit",
            Self::Dirty { .. } => "dirty",
            Self::Depth { .. } => "depth",
            Self::NixVersion => "nix-version",
            Self::Settings => "settings",
            Self::Fetcher => "fetcher",
            Self::FlagFiles => "flag-files",
            Self::SourceDirs => "source-folders",
        }
    }

    /// The path or the name that the input is about. It may be empty.
    pub fn subject(&self) -> &Path {
        match self {
            Self::Variable { name } | Self::Search { name } => Path::new(name),
            Self::Commit { reference, .. } => Path::new(reference),
            _ => self.place().map_or(Path::new(""), |place| &place.path),
        }
    }

    pub fn describe(&self, project: &Project) -> String {
        let in_repo = |repo: &Path| {
            if project.dir.starts_with(project.root.join(repo)) {
                return String::new();
            }
            format!(" in {}", project.show(repo))
        };
        match self {
            Self::File(place) | Self::Copied(place) | Self::Exists(place) => {
                project.show(&place.path)
            }
            Self::Source(place) | Self::Lock(place, _) => project.show(&place.path),
            Self::Listing(place, _) => {
                let filter = self.filtered().map_or(&Filter::Any, |it| &it.filter);
                let folder = project.show(&place.path);
                format!("the list of {} in {folder}", filter.describe())
            }
            Self::Variable { name } => format!("the variable {name}"),
            Self::Search { name } => format!("the revision of <{name}>"),
            Self::Commit { repo, reference } => {
                format!("the git revision of {reference}{}", in_repo(repo))
            }
            Self::Dirty { repo } => {
                format!("whether there are uncommitted changes{}", in_repo(repo))
            }
            Self::Depth { repo } => format!("the depth of the git history{}", in_repo(repo)),
            Self::NixVersion => "the version of Nix".into(),
            Self::Settings => "Nix's configuration".into(),
            Self::Fetcher => "the flake's git repository".into(),
            Self::FlagFiles => "a file that the `use` line names".into(),
            Self::SourceDirs => "the list of nixkeep_source folders".into(),
        }
    }
}
