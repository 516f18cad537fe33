//! A command that a program runs, and what it gives back.

use super::input::{ArrowStream, LentInputs, MemoryInput};
use super::usage_error;
use crate::cgm::Comm;
use crate::cli::caller::Caller;
use crate::cli::commands::job_named;
use crate::cli::machine::BackendName;
use crate::cli::rank_command::{RankCommand, run_and_report};
use crate::cli::{Arguments, Command, Options};
use crate::io::{ResultShare, unpack};
use crate::util::error::{Error, Result};
use arrow_array::RecordBatch;
use clap::{Args, FromArgMatches, Parser};
use std::ffi::OsString;

/// A job, `verify`, `info` or `generate`, with its arguments.
///
/// What would go to standard output stays in memory, and so does any other output that is called `-`.
/// Rows have the columns and types that Parquet would give them, and with `--format geoparquet` also
/// their geometry. `--ranks`, `--quiet` and `--verbose` are for the caller to heed.
pub struct Call {
    words: Vec<OsString>,
    inputs: Vec<MemoryInput>,
}

/// One rank's part of what a [`Call`] gave, or that of several.
pub struct Reply {
    tables: Vec<ResultShare>,
    facts: String,
}

impl Call {
    /// `words` follow the program's name on a command line, with the command first. They name `inputs` as they would files.
    pub fn new(words: Vec<OsString>, inputs: Vec<MemoryInput>) -> Self {
        Self { words, inputs }
    }

    /// Collective. Give the ranks' answers to [`Reply::join`], or call [`Reply::put_in_rank_order`] on each.
    ///
    /// # Errors
    /// Whatever the command refuses, and words that differ between the ranks.
    pub fn run(&self, comm: &Comm) -> Result<Reply> {
        let lent = LentInputs(&self.inputs);
        let (command, mut options) = lent.agree(comm, &self.words, self.parse())?;
        options.words.clone_from(&self.words);
        let backend = if comm.is_of_processes() { BackendName::Mpi } else { BackendName::Threads };
        let (caller, name) = (Caller { lender: Some(&lent) }, self.words[0].to_string_lossy());
        let (mut staged, summary) =
            run_and_report(comm, backend, caller, (&name, &*command), &options)?;
        let tables = std::mem::take(&mut staged.in_memory);
        staged.publish(comm)?;
        let facts = || serde_json::Value::from_iter(summary.facts).to_string();
        Ok(Reply { tables, facts: comm.broadcast(0, facts) })
    }

    fn parse(&self) -> Result<(Box<dyn RankCommand>, Options)> {
        // One job's command is far quicker to define than all are.
        if let Some(job) = self.words.first().and_then(|name| job_named(name.to_str()?)) {
            let program = Options::augment_args(clap::Command::new("cgmgeo").no_binary_name(true));
            let parse = || {
                let matches =
                    program.subcommand((job.define)(job.name)).try_get_matches_from(&self.words)?;
                let (_, flags) = matches.subcommand().expect("it is the first word");
                Ok(((job.parse)(flags)?, Options::from_arg_matches(&matches)?))
            };
            return parse().map_err(usage_error);
        }
        let line = ["cgmgeo".into()].into_iter().chain(self.words.clone());
        let Arguments { command, options } =
            Arguments::try_parse_from(line).map_err(usage_error)?;
        match command {
            Command::Job(job) => Ok((job.0, options)),
            Command::Info(info) => Ok((Box::new(info), options)),
            Command::Generate(workload) => Ok((Box::new(workload), options)),
            _ => Err(Error::usage("this command does not run on ranks")),
        }
    }
}

impl Reply {
    /// The whole answer, from those of all ranks. No row is copied.
    ///
    /// # Panics
    /// If there are none.
    pub fn join(parts: Vec<Self>) -> Self {
        let join = |mut all: Self, next: Self| {
            all.tables
                .iter_mut()
                .zip(next.tables)
                .for_each(|(all, next)| all.runs.extend(next.runs));
            all
        };
        parts.into_iter().reduce(join).expect("there is a rank")
    }

    /// This rank's share, such that the shares in rank order are the whole answer. Collective.
    pub fn put_in_rank_order(mut self, comm: &Comm) -> Self {
        self.tables.iter_mut().for_each(|table| table.put_in_rank_order(comm));
        self
    }

    /// A JSON object with what the report states of the whole result, such as `closest_pair`. What
    /// `info` found is under `about`.
    pub fn facts(&self) -> &str {
        &self.facts
    }

    /// The coordinate system as PROJJSON, or else as WKT or a code.
    pub fn crs(&self) -> Option<&str> {
        self.tables.first()?.crs.as_deref()
    }

    /// The outputs that stayed in memory: the main one, and then the others in the order of
    /// their flags in the help. One whose rows have a geometry has GeoParquet's metadata `geo`.
    pub fn into_tables(self) -> Vec<ArrowStream> {
        let stream = |runs: Vec<(u64, RecordBatch)>| {
            let batches = Vec::from_iter(runs.iter().map(|(first, batch)| unpack(*first, batch)));
            ArrowStream::new(batches[0].schema(), batches)
        };
        self.into_numbered_batches().into_iter().map(stream).collect()
    }

    /// The same as one batch or more for each, with the number of its first row, for [`unpack`]. It is
    /// for the Python package alone, which has this crate's version of Arrow.
    #[doc(hidden)]
    pub fn into_numbered_batches(self) -> Vec<Vec<(u64, RecordBatch)>> {
        let in_order = |ResultShare { schema, mut runs, .. }| {
            runs.sort_by_key(|run| run.0);
            if runs.is_empty() { vec![(0, RecordBatch::new_empty(schema))] } else { runs }
        };
        self.tables.into_iter().map(in_order).collect()
    }
}
