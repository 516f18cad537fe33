//! `cgmgeo scale`: runs one job at many rank counts, and tabulates and plots how it scales.

mod batch;
mod chart;
mod plots;
mod points;
mod runs;
mod study;
mod tables;

use super::launcher::Launcher;
use super::{Options, fail, parse_positive, refuse};
use crate::cgm::Comm;
use crate::io::Output;
use crate::util::error::{Error, Result, cause_of};
use batch::Scheduler;
use points::Curve;
use std::io::Write;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use study::{LaunchMethod, Study};

const EXAMPLES: &str = "\
In JOB, a word {KIND:N} becomes a file made by `cgmgeo generate KIND -n N`, and {ranks} becomes the
rank count. Run the command again, or just `cgmgeo scale STUDY`, to resume.

Examples:
  cgmgeo scale study --ranks 1,2,4,8 --launcher mpirun -- triangulate coast.wkt
  cgmgeo scale weak --weak --ranks 1,2,4,8 -- search '{short:1e6}' '{points:1e6}'
  cgmgeo scale big --ranks 64,256,1024 --batch slurm --batch-arg=--time=30 -- trapezoids map.npy
  cgmgeo scale big --collect";

/// Run a strong or weak scaling study of a job
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The folder for the study's runs, tables and plots
    #[arg(value_name = "STUDY")]
    folder: PathBuf,
    /// The rank counts to run
    #[arg(long, value_name = "P,P,...", value_delimiter = ',')]
    ranks: Vec<NonZeroUsize>,
    /// Runs at each rank count, of which the median counts [default: 3]
    #[arg(long, value_name = "R")]
    repeats: Option<NonZeroUsize>,
    /// Grow the input with the ranks: the N of {KIND:N} is for each rank
    #[arg(long)]
    weak: bool,
    /// How ranks are started [default: threads, or the scheduler's launcher with --batch]
    #[arg(long)]
    launcher: Option<LaunchMethod>,
    /// One more word for the launcher, such as --mpi=pmix; may be repeated
    #[arg(long, value_name = "WORD", allow_hyphen_values = true)]
    launcher_arg: Vec<String>,
    /// Run nothing, but write a batch job for each rank count
    #[arg(long, value_name = "SCHEDULER", conflicts_with_all = ["only", "collect"])]
    batch: Option<Scheduler>,
    /// One more directive for the batch jobs, such as --time=30; may be repeated
    #[arg(long, value_name = "LINE", allow_hyphen_values = true, requires = "batch")]
    batch_arg: Vec<String>,
    /// Run this rank count alone and write no tables, as a batch job does
    #[arg(long, value_name = "P", conflicts_with = "collect")]
    only: Option<NonZeroUsize>,
    /// Run nothing, but write the tables and plots of the runs so far
    #[arg(long)]
    collect: bool,
    /// Model the points with more ranks than this [default: the cores that the run had]
    #[arg(long, value_name = "N")]
    cores: Option<usize>,
    /// The model's time for one message [default: 2e-6]
    #[arg(long, value_name = "SECONDS", value_parser = parse_positive)]
    latency: Option<f64>,
    /// The model's bytes a second into or out of one rank [default: 1e9]
    #[arg(long, value_name = "BYTES", value_parser = parse_positive)]
    bandwidth: Option<f64>,
    /// The command to study, as it would follow `cgmgeo`
    #[arg(last = true)]
    job: Vec<String>,
    // These take the place of the global options in the help.
    #[arg(long, hide = true)]
    report: Option<PathBuf>,
    #[arg(long, hide = true)]
    trace: Option<PathBuf>,
}

/// Runs the study, and returns the exit status.
pub(super) fn run(arguments: &Arguments, options: &Options) -> u8 {
    let misuse = if Launcher::detect().is_some_and(|launcher| launcher.started_many()) {
        "scale starts the ranks itself: run it without a launcher, and give --launcher"
    } else if options.report.is_some() || options.trace.is_some() {
        "scale takes no --report or --trace; it keeps each run's report in the study's folder"
    } else {
        return conduct(arguments, options.quiet).map_or_else(|error| fail(&error), |()| 0);
    };
    refuse(2, || _ = fail(&Error::usage(misuse)))
}

fn conduct(arguments: &Arguments, quiet: bool) -> Result<()> {
    let study = Study::open(arguments)?;
    let print = |text: &str| _ = write!(std::io::stdout(), "{}", if quiet { "" } else { text });
    if let Some(scheduler) = arguments.batch {
        return batch::write_jobs(&study, scheduler, &arguments.batch_arg).map(|next| print(&next));
    }
    if let Some(ranks) = arguments.only {
        return conclude(runs::run_missing(&study, &[ranks.get()]));
    }
    let mut faults = match arguments.collect {
        true => runs::list_missing(&study),
        false => runs::run_missing(&study, &study.ranks),
    };
    if let Some(points) = Curve::read(&study)? {
        faults.extend(points.disagreement());
        for (name, text) in tables::files(&points).into_iter().chain(plots::files(&points)) {
            write_file(&study.folder.join(name), text.as_bytes())?;
        }
        print(&tables::overview(&points));
        log::info!("The tables and plots are in {}", arguments.folder.display());
    }
    conclude(faults)
}

fn conclude(faults: Vec<String>) -> Result<()> {
    if faults.is_empty() { Ok(()) } else { Err(Error::failed(faults.join("\n"))) }
}

/// Writes a file whole or not at all.
fn write_file(path: &Path, bytes: &[u8]) -> Result<()> {
    let comm = Comm::alone();
    let mut file = Output::create_plain(&comm, path, &[])?;
    file.append_bytes(&comm, bytes)?;
    Output::publish(&comm, [file])
}

fn make_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|error| cannot("make the folder", path, &error))
}

fn cannot(action: &str, path: &Path, error: &std::io::Error) -> Error {
    Error::failed(format!("{}: cannot {action}: {}", path.display(), cause_of(error)))
}

/// Reads one of the study's JSON files, which must be of this `version`.
fn read_stored<T: serde::de::DeserializeOwned>(path: &Path, version: u32) -> Result<T> {
    let refused = |cause: String| Error::input(format!("{}: {cause}", path.display()));
    let bytes = std::fs::read(path).map_err(|error| refused(cause_of(&error)))?;
    let damaged = |error: serde_json::Error| refused(error.to_string());
    let found = &serde_json::from_slice::<serde_json::Value>(&bytes).map_err(damaged)?["version"];
    if *found != version {
        return Err(refused(format!("its version is {found}, and this program reads {version}")));
    }
    serde_json::from_slice(&bytes).map_err(damaged)
}
