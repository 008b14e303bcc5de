//! One `use` line: what it asks for, where its files are, and where its generations go.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::cache::{Author, Manifest, Note, Setup, Slot, placement, profile, registry};
use crate::direnv::{self, watches::Watches};
use crate::git::WorkTree;
use crate::inputs::{Declared, EntryFiles, Reader};
use crate::request::{self, Project, Request};
use crate::user;
use crate::util::paths::{self, Resolver};
use crate::util::{self, BestEffort, Digest, files};

pub struct UseLine {
    /// What follows `use`.
    pub words: Vec<OsString>,
    pub request: Request,
    pub setup: Setup,
    pub front: Front,
    pub project: Project,
    pub declared: Declared,
    pub slot: Slot,
    /// A hash of the project's path, if the shell can depend on that.
    pub folder: Option<Digest>,
}

/// Who makes the request.
#[derive(Clone, Copy, PartialEq)]
pub enum Front {
    Envrc,
    /// A command, with the set-up that an `.envrc` has noted.
    CommandAfterEnvrc,
    Command,
}

/// The set-up of a request for which nothing is declared.
pub fn plain_setup(request: &Request, project: &Project, layout: &Path) -> Setup {
    Setup {
        dir: project.dir.clone(),
        layout: Resolver::default().resolve(layout).path,
        id: request.id(project),
        spelled_id: request.id_as_spelled(&project.dir),
        watched: vec![],
        source_dirs: vec![],
        generations: util::variable("NIXKEEP_GENERATIONS"),
    }
}

impl UseLine {
    /// A line of the `.envrc` that is running.
    pub fn new(words: &[OsString], watches: Option<&Watches>) -> Result<Self> {
        let shim = direnv::shim();
        let dir = std::env::current_dir().context("cannot find the current folder")?;
        let request = request::parse(words)?;
        let layout = dir.join(shim.layout.as_deref().unwrap_or(Path::new(".direnv")));
        let project = Project::locate(&request, &dir);
        let mut setup = plain_setup(&request, &project, &layout);
        let mut resolver = Resolver::default();
        for source_dir in &shim.source_dirs {
            setup.source_dirs.push(resolver.resolve(source_dir).path);
        }
        setup.watched = match watches {
            Some(watches) => watches.named().collect(),
            None => Vec::from_iter(direnv::find_envrc(&dir)),
        };
        Self::with_setup(words, request, project, setup, Front::Envrc)
    }

    pub fn with_setup(
        words: &[OsString],
        request: Request,
        mut project: Project,
        mut setup: Setup,
        front: Front,
    ) -> Result<Self> {
        project.read_flag_files(&request)?;
        project.source_dirs.clone_from(&setup.source_dirs);
        if user::is_in_foreign_home(&setup.layout) {
            setup.layout = placement::create_stand_in(&setup.layout)?;
        }
        let stand_in = placement::find_stand_in(&setup.layout);
        let home = stand_in.as_ref().unwrap_or(&setup.layout);
        let slot = Slot::new(home, &setup.dir, request.kind(), setup.spelled_id);
        // `watch_dir .` names the cache's files too.
        setup.watched.retain(|file| {
            !file.starts_with(slot.cache()) && !profile::is_generated(&setup.layout, file)
        });
        Ok(Self {
            words: words.into(),
            declared: Declared::new(&request, &project, setup.watched.clone()),
            folder: folder_hash(&request, &project),
            setup,
            front,
            request,
            project,
            slot,
        })
    }

    /// Whether `manifest` was made for this request.
    pub fn is_request_of(&self, manifest: &Manifest) -> bool {
        manifest.request == self.setup.id || manifest.request == self.setup.spelled_id
    }

    /// The link under which other programs look for the shell.
    pub fn profile(&self) -> PathBuf {
        profile::link_for(&self.setup.layout, &self.words)
    }

    pub fn subject(&self) -> Digest {
        self.request.subject(&self.project)
    }

    pub fn reader(&self) -> Reader<'_> {
        Reader::new(&self.project, self.slot.cache())
    }

    /// The files whose touch forces an evaluation, as they are now.
    pub fn entry_files(&self) -> EntryFiles {
        EntryFiles::read(&self.declared.touchable, &self.project.root)
    }

    /// The first entry file that the user has touched since `before` was read.
    pub fn touched_file(&self, now: &EntryFiles, before: &EntryFiles) -> Option<PathBuf> {
        let touched = now.touched_since(before, &self.project.root);
        let is_by_envrc = |file: &PathBuf| {
            let meta = file.metadata();
            meta.is_ok_and(|meta| direnv::shim().has_written_at(files::ctime(&meta)))
        };
        touched.into_iter().find(|file| !is_by_envrc(file))
    }

    /// A hash that this request has in every checkout of a repository, if they can share generations.
    pub fn family(&self) -> Option<Digest> {
        if self.folder.is_some() {
            return None;
        }
        let flake = &self.project.flake.as_ref()?.dir;
        let work_tree = WorkTree::around(flake)?;
        let place = paths::relative(&work_tree.root, flake);
        let parts = [
            work_tree.repository,
            place.to_string_lossy().into(),
            self.setup.id.to_string(),
        ];
        Some(Digest::of(parts))
    }

    /// Puts the slot on the user's list, and notes its set-up. A load works without that.
    pub fn register(&self) {
        let result = registry::add(&self.slot, &self.project.dir, self.family());
        result.best_effort("add the project to the list");
        if let Some(author) = self.author() {
            let result = Note::leave(self.subject(), author, &self.setup, &self.slot);
            result.best_effort("note the set-up");
        }
    }

    pub fn is_registered(&self) -> bool {
        let has_note = |author| Note::exists(self.subject(), author);
        registry::has(&self.slot) && self.author().is_none_or(has_note)
    }

    fn author(&self) -> Option<Author<'_>> {
        match self.front {
            Front::Envrc => Some(Author::Envrc(&self.project.dir)),
            Front::CommandAfterEnvrc => None,
            Front::Command => Some(Author::Command),
        }
    }
}

fn folder_hash(request: &Request, project: &Project) -> Option<Digest> {
    let references = request.flake_refs();
    // The project's own flake comes first, and has been located.
    let others = references.iter().skip(project.flake.iter().count());
    let mut flakes = others.filter_map(|it| it.locate(&project.dir));
    let reaches_out = flakes.any(|it| !it.root.starts_with(&project.root) && it.root.is_dir());
    if request.is_impure() || reaches_out {
        return Some(Digest::of_path(&project.dir));
    }
    None
}
