//! Tracks what evaluation has imported, read, listed and looked up.

use super::collector::Collector;
use super::listings::Listings;
use crate::inputs::{Input, Place};
use crate::nix::log::{self, QuotedPath};
use crate::observe::{Observation, Report};
use crate::request::{FlakeRef, Request};
use crate::util::paths;

pub fn track(
    request: &Request,
    observation: &Observation,
    listings: &mut Listings,
    collector: &mut Collector,
) {
    let origins = collector.origins;
    for folder in &origins.flake_folders {
        collector.add_file(&folder.join("flake.nix"));
    }
    for report in &observation.reports {
        let Some(access) = report.access() else {
            continue;
        };
        for place in origins.of_path(&access.path) {
            match report {
                Report::Import(_) if place.path.is_dir() => {
                    collector.add_file(&place.join("default.nix"))
                }
                Report::Import(_) | Report::Read(_) => collector.add_file(&place),
                Report::List(_) => listings.track(&access.path, &place, collector),
                // A copy counts by what uses it, which is known once there is a shell.
                Report::Copying(_) if observation.shell.is_some() => {}
                _ => track_existence(&place, collector),
            }
        }
    }
    listings.track_more_of_taken_kinds(collector);
    track_paths_in_error(&observation.error, collector);
    if observation
        .reports
        .contains(&Report::Version { is_decoy: false })
    {
        collector.add(Input::NixVersion);
    }
    if request.is_impure() {
        track_surroundings(request, observation, collector);
    }
}

fn track_existence(place: &Place, collector: &mut Collector) {
    if let Some(target) = collector.follow(place) {
        collector.add(Input::Exists(target));
    }
}

/// No builtin sees a copy of a path that is missing, so only the error can say what to wait for.
fn track_paths_in_error(error: &str, collector: &mut Collector) {
    let origins = collector.origins;
    for quoted in log::paths_in_error(error) {
        let places = match quoted {
            QuotedPath::Printed(path) => origins.of_printed_path(path).unwrap_or_default(),
            QuotedPath::InRepository(path) => {
                origins.trees.iter().map(|tree| tree.join(path)).collect()
            }
        };
        for place in places {
            track_existence(&place, collector);
        }
    }
}

fn track_surroundings(request: &Request, observation: &Observation, collector: &mut Collector) {
    for report in &observation.reports {
        match report {
            // `use nix` sets this one itself.
            Report::Variable { name } if name == "IN_NIX_SHELL" && !request.is_flake() => {}
            Report::Variable { name } => collector.add(Input::Variable { name: name.clone() }),
            Report::Search { name } if !name.starts_with("nix/") => {
                collector.add(Input::Search { name: name.clone() });
            }
            Report::Flake { reference } => {
                track_way_to_flake(&FlakeRef::parse(reference), collector)
            }
            _ => {}
        }
    }
}

/// Tracks what decides which folder `reference` stands for: the registries, or the symlinks in its path.
fn track_way_to_flake(reference: &FlakeRef, collector: &mut Collector) {
    if reference.is_indirect() {
        for registry in collector.reader.settings().registries() {
            collector.add_file(&Place::new(registry, None));
        }
    }
    let location = reference.location.split_once(':');
    let path = location.map_or(reference.location.as_str(), |(_, path)| path);
    if path.starts_with('/')
        && (location.is_none() || reference.locate(&collector.project.dir).is_some())
    {
        collector.follow(&Place::new(paths::normalize(path.as_ref()), None));
    }
}
