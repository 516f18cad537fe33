//! `cgmgeo verify`

mod checks;

use crate::cgm::Comm;
use crate::cli::reading::Reading;
use crate::cli::{Job, Summary};
use crate::io::Stored;
use crate::util::error::{Error, Result};
use crate::verify::{Passed, Sample, Trial};
use checks::Check;
use std::io::Write;
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  cgmgeo verify triangulate coast.wkt mesh.npy
  mpirun -n 16 cgmgeo verify search walls.csv lamps.csv hits.csv --direction 2,-1
  cgmgeo verify locate coast.wkt fixes/ land.npy --sample 0.01 --seed 7

Exit status: 0 the result is right, 1 it is wrong, 3 it cannot be read.";

#[derive(clap::Subcommand)]
pub(in crate::cli) enum Command {
    /// Check a stored result, and give a counter-example if it is wrong
    #[command(after_help = EXAMPLES, subcommand, arg_required_else_help = true)]
    Verify(Check),
}

impl Command {
    pub fn job(&self) -> &dyn Job {
        let Self::Verify(check) = self;
        check
    }
}

// What every check takes after the job's inputs.
#[derive(clap::Args)]
pub(in crate::cli) struct Subject {
    /// The result to check, as .csv or .npy
    result: PathBuf,
    #[command(flatten)]
    reading: Reading,
}

// For the checks that are dear on some inputs.
#[derive(clap::Args)]
pub(in crate::cli) struct Sampling {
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

impl Sampling {
    fn sample(&self) -> Option<Sample> {
        let part = self.sample.filter(|&part| part < 1.0)?;
        Some(Sample { part, seed: self.seed.unwrap_or(0) })
    }
}

impl Job for Check {
    fn inputs(&self) -> Vec<&Path> {
        self.parts().0.into_iter().map(PathBuf::as_path).collect()
    }

    fn run(
        &self,
        comm: &Comm,
        summary: &mut Summary,
        _: &crate::cli::Budget,
    ) -> Result<crate::io::Staged> {
        let (paths, _, sampling) = self.parts();
        if matches!(self, Self::Locate { .. }) && paths.len() < 3 {
            return Err(Error::usage("`verify locate` takes the map, the points and the result"));
        }
        if paths.iter().filter(|path| path.as_os_str() == "-").count() > 1 {
            return Err(Error::usage("only one input can be standard input"));
        }
        comm.step("read");
        let (result, sample) =
            (Stored::open(comm, paths[paths.len() - 1])?, sampling.and_then(Sampling::sample));
        let trial = Trial::new(comm, &result, sample);
        let Passed { rows, sampled } = self.check(comm, &trial, summary)?;
        let rows_text = if rows == 1 { "1 row".into() } else { format!("{rows} rows") };
        let mut verdict = format!("{} is right: {rows_text}", result.name());
        summary.algorithm(if sample.and(sampled).is_some() { "sample" } else { "full" });
        summary.fact("rows", rows);
        if let Some((Sample { seed, .. }, [items, rest])) = sample.zip(sampled) {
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
        Ok(Default::default())
    }
}
