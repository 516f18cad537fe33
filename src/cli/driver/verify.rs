//! `cgmgeo verify`, which has a subcommand for each job.

use super::{Entry, Input, Inputs, edit_arg};
use crate::cgm::Comm;
use crate::cli::job::RankCommand;
use crate::cli::reading::Reading;
use crate::cli::summary::Summary;
use crate::io::{Staged, Stored, list_files};
use crate::util::error::{Error, Result};
use crate::verify::{Passed, Sample, Trial};
use clap::{ArgMatches, Args, Command, FromArgMatches};
use std::io::Write;
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  cgmgeo verify triangulate coast.wkt mesh.npy
  mpirun -n 16 cgmgeo verify search walls.csv lamps.csv hits.csv --direction 2,-1
  cgmgeo verify locate coast.wkt fixes/ land.npy --sample 0.01 --seed 7

Exit status: 0 the result is right, 1 it is wrong, 3 it cannot be read.";

/// What a job is asked: its inputs, and the flags that change its answer. `verify COMMAND` takes
/// these arguments, and then the result.
pub(in crate::cli) trait Question: Args + Sync + 'static {
    const CHECK: Check;

    /// In the order in which they are read.
    fn inputs(&self) -> Vec<Input<'_>>;

    /// Reads the inputs, and calls the check in `crate::verify`.
    fn check(&self, inputs: &mut Inputs, trial: &Trial) -> Result<Passed>;
}

/// How `verify COMMAND` differs from the command.
pub(in crate::cli) struct Check {
    about: &'static str,
    help: &'static [(&'static str, &'static str)],
    /// If it takes `--sample`, the flags that rule that out.
    sample_conflicts: Option<&'static [&'static str]>,
    list_usage: Option<&'static str>,
}

impl Check {
    /// `help` rewords arguments, by their field's name, for a job that has already run.
    pub const fn new(about: &'static str, help: &'static [(&str, &str)]) -> Self {
        Self { about, help, sample_conflicts: None, list_usage: None }
    }

    /// Adds `--sample`, for a check that is dear on some inputs.
    pub const fn sampled(self) -> Self {
        self.sampled_unless(&[])
    }

    /// Likewise, but it cannot be given with one of `flags`.
    pub const fn sampled_unless(self, flags: &'static [&str]) -> Self {
        Self { sample_conflicts: Some(flags), ..self }
    }

    /// For a question whose second argument lists files and folders. The result is then the end of
    /// that list, since no flag could stand between the two. `usage` refuses too short a list.
    pub const fn ending_in_list(self, usage: &'static str) -> Self {
        Self { list_usage: Some(usage), ..self }
    }
}

#[derive(Args)]
struct StoredResult {
    /// The result to check, as .csv or .npy
    result: PathBuf,
}

#[derive(Args)]
struct Sampling {
    /// Check only this part in full, such as 0.01
    #[arg(long, value_name = "PART", value_parser = parse_part)]
    sample: Option<f64>,
    /// Draw another sample [default: 0]
    #[arg(long, requires = "sample")]
    seed: Option<u64>,
}

fn parse_part(text: &str) -> Result<f64, &'static str> {
    let part = text.parse().ok().filter(|&part| part > 0.0 && part <= 1.0);
    part.ok_or("expected a part above 0 and at most 1, such as 0.01")
}

pub(in crate::cli) fn command(jobs: &[Entry]) -> Command {
    let mut jobs = Vec::from_iter(jobs);
    jobs.sort_by_key(|job| job.verify_position);
    Command::new("verify")
        .about("Check a stored result, and give a counter-example if it is wrong")
        .after_help(EXAMPLES)
        .subcommands(jobs.iter().map(|job| (job.define_check)(job.name)))
        .subcommand_required(true)
        .arg_required_else_help(true)
}

pub(super) fn define<Q: Question>(name: &'static str) -> Command {
    let check = Q::CHECK;
    let mut command = Q::augment_args(Command::new(name)).about(check.about).after_help(None);
    for &(id, help) in check.help {
        command = command.mut_args(edit_arg(id, |arg| arg.help(help)));
    }
    if let Some(flags) = check.sample_conflicts {
        let exclude = edit_arg("sample", |arg| arg.conflicts_with_all(flags));
        command = Sampling::augment_args(command).mut_args(exclude);
    }
    if check.list_usage.is_none() {
        command = StoredResult::augment_args(command);
    }
    Reading::augment_args(command)
}

pub(super) fn parse<Q: Question>(
    matches: &ArgMatches,
) -> Result<Box<dyn RankCommand>, clap::Error> {
    let result = Q::CHECK.list_usage.is_none().then(|| StoredResult::from_arg_matches(matches));
    let sampling = Q::CHECK.sample_conflicts.map(|_| Sampling::from_arg_matches(matches));
    let sample = sampling.transpose()?.and_then(|Sampling { sample, seed }| {
        Some(Sample { part: sample.filter(|&part| part < 1.0)?, seed: seed.unwrap_or(0) })
    });
    Ok(Box::new(Verify {
        question: Q::from_arg_matches(matches)?,
        result: result.transpose()?.map(|stored| stored.result),
        sample,
        reading: Reading::from_arg_matches(matches)?,
    }))
}

/// A check with all its flags.
struct Verify<Q> {
    question: Q,
    /// None if it is the last of the question's inputs.
    result: Option<PathBuf>,
    sample: Option<Sample>,
    reading: Reading,
}

impl<Q: Question> RankCommand for Verify<Q> {
    fn inputs(&self) -> Vec<&Path> {
        let inputs = self.question.inputs().into_iter().map(|input| input.path);
        inputs.chain(self.result.as_deref()).collect()
    }

    fn run(&self, comm: &Comm, summary: &mut Summary) -> Result<Staged> {
        let mut paths = self.inputs();
        if let Some(usage) = Q::CHECK.list_usage.filter(|_| paths.len() < 3) {
            return Err(Error::usage(usage));
        }
        Inputs::refuse_two_pipes(&paths)?;
        comm.step("read");
        let result = Stored::open(comm, paths.pop().expect("there is a result"))?;
        let listed;
        if Q::CHECK.list_usage.is_some() {
            listed = list_files(comm, &Vec::from_iter(paths.drain(1..).map(PathBuf::from)))?;
            paths.extend(listed.iter().map(|(file, _)| file.as_path()));
        }
        let mut inputs = Inputs::new(comm, &self.reading);
        inputs.open(&paths)?;
        let trial = Trial::new(comm, &result, self.sample);
        let Passed { rows, sampled } = self.question.check(&mut inputs, &trial)?;

        inputs.add_counts_to(summary);
        let rows_text = if rows == 1 { "1 row".into() } else { format!("{rows} rows") };
        let mut verdict = format!("{} is right: {rows_text}", result.name());
        summary.algorithm(if self.sample.and(sampled).is_some() { "sample" } else { "full" });
        summary.fact("rows", rows);
        if let Some((Sample { seed, .. }, [items, rest])) = self.sample.zip(sampled) {
            let [offered, taken] = trial.draws();
            summary.fact("sampled", taken);
            summary.fact("sampled_from", offered);
            verdict = format!(
                "{} passed a sample: of its {rows_text}, seed {seed} drew {taken} of {offered} {items} \
                 to check in full; {rest}",
                result.name()
            );
        }
        if comm.rank() == 0 && log::max_level() != log::LevelFilter::Off {
            // The exit status is the verdict, so a closed pipe changes nothing.
            let _ = writeln!(std::io::stdout(), "{verdict}");
        }
        Ok(Staged::default())
    }
}
