//! `nixkeep publish`

use std::process::ExitCode;

use anyhow::{Result, anyhow};
use indicatif::HumanBytes;
use serde_json::{Value, json};

use super::{output, project};
use crate::direnv::log;
use crate::load::Summary;
use crate::nix::{LogStyle, Nix, Progress, interrupt};
use crate::share::{Published, Publisher, url};

#[derive(clap::Args)]
pub struct Args {
    /// Any URL that `nix copy --to` takes; add ?secret-key=FILE to sign. Without one, the records go in
    /// the local store, and the paths to push are printed
    #[arg(value_name = "STORE-URL")]
    url: Option<String>,
    /// Only say what would be published
    #[arg(long)]
    dry_run: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(mut args: Args, mut which: project::Which) -> Result<ExitCode> {
    which.sort_out(&mut args.url);
    let args = &args;
    let summaries = which.load_for_publishing()?;
    let nix = Nix::find()?;
    let mut code = ExitCode::SUCCESS;
    let mut requests = vec![];
    for summary in &summaries {
        let result = publish(summary, &nix, args);
        if interrupt::was_asked() {
            return Ok(interrupt::EXIT_STATUS.into());
        }
        let heading = project::heading(summary);
        match &result {
            Ok(published) if !args.json => describe(&heading, published, &nix, args)?,
            Ok(_) => {}
            Err(reason) => {
                log::raw(format!("nixkeep: {heading}: not published: {reason:#}"));
                code = ExitCode::FAILURE;
            }
        }
        requests.push(as_json(summary, &result));
    }
    if args.url.as_deref().is_some_and(url::is_unsigned_cache) {
        log::raw(
            "nixkeep: this URL has no ?secret-key=FILE. Unless the cache signs by itself, other machines will refuse what it holds",
        );
    }
    if args.json {
        let store = args.url.as_deref().map(url::show);
        output::json(json!({ "dry_run": args.dry_run, "store": store, "requests": requests }))?;
    }
    Ok(code)
}

fn publish(summary: &Summary, nix: &Nix, args: &Args) -> Result<Published> {
    let offer = match &summary.offer {
        Some(Ok(offer)) => offer,
        Some(Err(reason)) => return Err(anyhow!("{reason}")),
        None => return Err(anyhow!("the shell is {}", summary.state.name())),
    };
    let slot = &summary.slot;
    let publisher = Publisher {
        nix,
        offer,
        cache: slot.cache(),
        is_dry_run: args.dry_run,
    };
    let mut progress = Progress::new(None, LogStyle::Summary);
    let result = publisher.publish(args.url.as_deref(), &mut progress);
    progress.finish();
    result
}

fn describe(heading: &str, published: &Published, nix: &Nix, args: &Args) -> Result<()> {
    let place = args
        .url
        .as_deref()
        .map_or("the local store".into(), url::show);
    let copied = output::count(published.copied, "store path");
    let summary = if args.dry_run && published.is_new {
        let size = HumanBytes(nix.closure_size(published.shell.paths())?);
        format!("would publish a record to {place}, for a shell of {size}")
    } else if published.is_mended && !published.is_new {
        let verb = if args.dry_run { "would mend" } else { "mended" };
        format!("{verb} the shell in {place}")
    } else if published.copied == 0 {
        format!("already in {place}")
    } else {
        format!("published to {place}, by copying {copied}")
    };
    if args.url.is_some() {
        return output::lines([format!("{heading}: {summary}")]);
    }
    // Standard output is for the program that pushes.
    log::raw(format!("nixkeep: {heading}: {summary}"));
    let paths = [published.shell.paths(), published.records.clone()].concat();
    output::lines(paths.iter().map(|path| path.as_str()))
}

fn as_json(summary: &Summary, result: &Result<Published>) -> Value {
    let published = result.as_ref().ok();
    json!({
        "request": summary.request,
        "project": summary.project.to_string_lossy(),
        "ok": result.is_ok(),
        "reason": result.as_ref().err().map(|reason| format!("{reason:#}")),
        "environment": published.map(|it| &it.shell.environment),
        "named": published.map(|it| &it.shell.named),
        "records": published.map(|it| &it.records),
        "is_new": published.map(|it| it.is_new),
        "copied_paths": published.map(|it| it.copied),
    })
}
