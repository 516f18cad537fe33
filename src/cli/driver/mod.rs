//! Runs every job and its check in one way. A job declares its files ([`Job`]) and what it is asked
//! ([`Question`]). The driver gives it the common flags, opens its files, refuses what cannot fit in
//! memory, and completes its outputs. `docs/adding-a-job.md` has an example.

mod context;
mod estimate;
mod inputs;
mod results;
pub(super) mod verify;

pub(super) use context::{Context, Files};
pub(super) use inputs::{Input, Inputs};
pub(super) use results::{Results, format_parser, parse_box};
pub(super) use verify::{Check, Question};

use super::job::RankCommand;
use super::memory::Memory;
use super::reading::Reading;
use super::summary::Summary;
use crate::cgm::Comm;
use crate::io::Staged;
use crate::util::error::Result;
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};
use results::Destination;
use std::path::Path;

/// A command that solves a geometric problem. The type holds the arguments that are its own: the
/// driver adds the flags for outputs before them, and those for reading after them.
pub(super) trait Job: Args + Sync + 'static {
    /// What `verify COMMAND` takes: `Self`, or a part of it that is flattened into it.
    type Question: Question;

    /// What the report calls the way in which the work is split, unless `run` names another.
    const ALGORITHM: &str = "sample";

    /// Whether the help lists `--memory` among the job's own flags, since it plans by it.
    const LISTS_MEMORY: bool = false;

    /// What it reads and writes.
    fn files(&self) -> Files<'_>;

    /// Reads, solves and writes this rank's share. All ranks must fail alike.
    fn run(&self, cx: &mut Context) -> Result<()>;
}

type Parse = fn(&ArgMatches) -> Result<Box<dyn RankCommand>, clap::Error>;

/// A job in the list of jobs: how to define and to parse its command, and its `verify` command.
pub(super) struct Entry {
    pub name: &'static str,
    pub define: fn(&'static str) -> Command,
    pub parse: Parse,
    verify_position: usize,
    define_check: fn(&'static str) -> Command,
    pub parse_check: Parse,
}

impl Entry {
    /// `verify_position` orders the list in the help of `verify`.
    pub const fn of<J: Job>(name: &'static str, verify_position: usize) -> Self {
        Self {
            name,
            define: define::<J>,
            parse: parse::<J>,
            verify_position,
            define_check: verify::define::<J::Question>,
            parse_check: verify::parse::<J::Question>,
        }
    }
}

/// For [`Command::mut_args`]: changes the argument `id`, and keeps its position among the others.
pub(super) fn edit_arg(id: &str, edit: impl Fn(Arg) -> Arg) -> impl Fn(Arg) -> Arg {
    move |arg| if arg.get_id() == id { edit(arg) } else { arg }
}

fn define<J: Job>(name: &'static str) -> Command {
    let command = J::augment_args(Destination::augment_args(Command::new(name)));
    Reading::augment_args(if J::LISTS_MEMORY { Memory::augment_args(command) } else { command })
}

fn parse<J: Job>(matches: &ArgMatches) -> Result<Box<dyn RankCommand>, clap::Error> {
    Ok(Box::new(Solve {
        job: J::from_arg_matches(matches)?,
        destination: Destination::from_arg_matches(matches)?,
        reading: Reading::from_arg_matches(matches)?,
        memory: Memory::from_arg_matches(matches)?,
    }))
}

/// A job with all its flags.
struct Solve<J> {
    job: J,
    destination: Destination,
    reading: Reading,
    memory: Memory,
}

impl<J: Job> RankCommand for Solve<J> {
    fn inputs(&self) -> Vec<&Path> {
        self.job.files().paths()
    }

    fn run(&self, comm: &Comm, summary: &mut Summary) -> Result<Staged> {
        summary.algorithm(J::ALGORITHM);
        let mut cx = Context {
            comm,
            files: self.job.files(),
            memory: self.memory,
            inputs: Inputs::new(comm, &self.reading),
            results: Results::new(comm, &self.destination),
            summary,
        };
        cx.open_files()?;
        self.job.run(&mut cx)?;
        cx.inputs.add_counts_to(cx.summary);
        cx.results.into_staged()
    }
}
