//! Says what each listed folder is to the shell, so that work on the source disturbs no prompt.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::listings::Listings;
use crate::inputs::{Filter, Filtered, Input, Names, Role, file_names};
use crate::request::Project;
use crate::util::paths;

/// The paths are absolute.
struct Survey<'a> {
    project: &'a Project,
    listings: &'a Listings<'a>,
    /// The folders that hold a manifest.
    packages: HashSet<PathBuf>,
    /// The folders above those, at any height.
    above_packages: HashSet<PathBuf>,
    /// The folders right above them.
    workspaces: HashSet<PathBuf>,
    /// The folders from which evaluation took a file that is neither source nor a manifest, and their parents.
    supplies: HashSet<PathBuf>,
}

/// `inputs` are relative to the project's root.
pub fn assign(inputs: &mut [Input], listings: &Listings, project: &Project) {
    let survey = Survey::of(inputs, listings, project);
    for input in inputs {
        let Some(place) = input.place() else {
            continue;
        };
        let path = paths::join(&project.root, &place.path);
        match input {
            Input::Listing(_, Names::Filtered(filtered)) => {
                filtered.role = survey.role_of(&path, filtered)
            }
            Input::Exists(place) if survey.is_source_in_use(&path) => {
                *input = Input::Source(place.clone())
            }
            _ => {}
        }
    }
}

impl<'a> Survey<'a> {
    fn of(inputs: &[Input], listings: &'a Listings, project: &'a Project) -> Self {
        let mut survey = Self {
            project,
            listings,
            packages: HashSet::new(),
            above_packages: HashSet::new(),
            workspaces: HashSet::new(),
            supplies: HashSet::new(),
        };
        for input in inputs {
            let path = paths::join(&project.root, input.subject());
            match input {
                Input::Listing(_, Names::Filtered(filtered)) => {
                    let mut names = filtered.manifests.iter();
                    if names.any(|name| file_names::marks_package(name.as_ref())) {
                        survey.note_package(path);
                    }
                }
                Input::File(_) | Input::Copied(_) => survey.note_taken(&path),
                _ => {}
            }
        }
        survey
    }

    fn note_package(&mut self, folder: PathBuf) {
        self.workspaces.extend(folder.parent().map(PathBuf::from));
        let above = folder.ancestors().skip(1);
        self.above_packages.extend(above.map(PathBuf::from));
        self.packages.insert(folder);
    }

    fn note_taken(&mut self, file: &Path) {
        let name = file.file_name().unwrap_or_default();
        if file_names::marks_package(name) && file.exists() {
            self.note_package(file.parent().unwrap_or(file).into());
        }
        if file_names::is_source(name) || file_names::is_manifest(name) {
            return;
        }
        // The top of the project has the entry file, whatever a walk finds there.
        let entry = self.project.entry().unwrap_or(&self.project.dir);
        let folders = file.ancestors().skip(1).take(2);
        let below_top = folders.filter(|it| !entry.starts_with(it));
        self.supplies.extend(below_top.map(PathBuf::from));
    }

    fn role_of(&self, folder: &Path, filtered: &Filtered) -> Role {
        let stands_in_for_build = filtered.filter == Filter::Manifests;
        let is_from_walk = match filtered.filter {
            Filter::NixAndManifests => false,
            Filter::Extension(_) => !self.listings.is_in_filtered_copy(folder),
            _ => true,
        };
        if !is_from_walk || !stands_in_for_build && self.supplies.contains(folder) {
            return Role::Supply;
        }
        if !stands_in_for_build && !self.is_in_package(folder) {
            return Role::Searched;
        }
        let has_only_folders = filtered.kinds.is_empty() && filtered.manifests.is_empty();
        let is_listed_for_own_sake =
            self.listings.was_listed(folder) && !self.listings.is_part_of_walk(folder);
        if self.workspaces.contains(folder)
            || has_only_folders && self.above_packages.contains(folder)
            || is_listed_for_own_sake
        {
            return Role::Workspace;
        }
        Role::Source
    }

    /// Whether the walk that leads to `folder` is one of a program's source.
    fn is_in_package(&self, folder: &Path) -> bool {
        let top = self.listings.top_of(folder);
        self.packages.contains(top)
            || self.above_packages.contains(top)
            || top.ends_with("src")
            || self.listings.is_in_filtered_copy(folder)
            || self.project.is_declared_source(folder)
    }

    /// Whether `path` is a source file or a folder in source that a library walks or filters.
    fn is_source_in_use(&self, path: &Path) -> bool {
        let is_source_file = path.file_name().is_some_and(file_names::is_source);
        let mut walked = path.ancestors().filter(|it| self.listings.was_listed(it));
        let is_in_use =
            self.listings.is_in_filtered_copy(path) || walked.any(|it| self.is_in_package(it));
        is_in_use && (path.is_dir() || is_source_file && path.is_file())
    }
}
