//! One `use` line: what it asks for, where its files are, and where its generations go.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::cache::{Manifest, Slot, placement, registry};
use crate::direnv::{self, watches::Watches};
use crate::git::WorkTree;
use crate::inputs::{Declared, EntryFiles, Reader};
use crate::request::{self, Project, Request};
use crate::user;
use crate::util::paths::{self, Resolver};
use crate::util::{BestEffort, Digest, files};

pub struct UseLine {
    /// What follows `use`.
    pub words: Vec<OsString>,
    pub request: Request,
    /// The same however the request names its flake's work tree.
    pub id: Digest,
    /// Names the slot. Manifests and records from before format 3 have this as their id.
    pub spelled_id: Digest,
    pub project: Project,
    pub declared: Declared,
    /// Where people look for the project's generated files. The slot may be in a stand-in for it.
    pub layout: PathBuf,
    pub slot: Slot,
    /// A hash of the project's path, if the shell can depend on that.
    pub folder: Option<Digest>,
}

impl UseLine {
    pub fn new(words: &[OsString], watches: Option<&Watches>) -> Result<Self> {
        let shim = direnv::shim();
        let dir = std::env::current_dir().context("cannot find the current folder")?;
        let request = request::parse(words)?;
        let mut resolver = Resolver::default();
        let mut project = Project::locate(&request, &dir);
        project.read_flag_files(&request)?;
        for source_dir in &shim.source_dirs {
            project.source_dirs.push(resolver.resolve(source_dir).path);
        }

        let layout = dir.join(shim.layout.as_deref().unwrap_or(Path::new(".direnv")));
        let mut layout = resolver.resolve(&layout).path;
        if user::is_in_foreign_home(&layout) {
            layout = placement::create_stand_in(&layout)?;
        }
        let spelled_id = request.id_as_spelled(&dir);
        let stand_in = placement::find_stand_in(&layout);
        let home = stand_in.as_ref().unwrap_or(&layout);
        let slot = Slot::new(home, &dir, request.kind(), spelled_id);

        let mut watched: Vec<PathBuf> = match watches {
            Some(watches) => watches.named().collect(),
            None => Vec::from_iter(direnv::find_envrc(&dir)),
        };
        // `watch_dir .` names the cache's files too.
        watched.retain(|file| !file.starts_with(slot.cache()));
        Ok(Self {
            words: words.into(),
            declared: Declared::new(&request, &project, watched),
            folder: folder_hash(&request, &project),
            id: request.id(&dir),
            spelled_id,
            request,
            project,
            layout,
            slot,
        })
    }

    /// Whether `manifest` was made for this request.
    pub fn is_request_of(&self, manifest: &Manifest) -> bool {
        manifest.request == self.id || manifest.request == self.spelled_id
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
            self.id.to_string(),
        ];
        Some(Digest::of(parts))
    }

    /// Puts the slot on the user's list. A load works without that.
    pub fn register(&self) {
        let result = registry::add(&self.slot, &self.project.dir, self.family());
        result.best_effort("add the project to the list");
    }
}

fn folder_hash(request: &Request, project: &Project) -> Option<Digest> {
    let references = request.flake_refs();
    let mut flakes = references.iter().filter_map(|it| it.locate(&project.dir));
    let reaches_out = flakes.any(|it| !it.root.starts_with(&project.root) && it.root.is_dir());
    if request.is_impure() || reaches_out {
        return Some(Digest::of_path(&project.dir));
    }
    None
}
