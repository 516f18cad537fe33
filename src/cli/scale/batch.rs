//! A batch job for each rank count. Each runs `cgmgeo scale STUDY --only P` in its allocation.

use super::runs::this_program;
use super::study::{LaunchMethod, Study, as_text};
use super::{make_folder, write_file};
use crate::util::error::{Error, Result};

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Scheduler {
    Slurm,
    Pbs,
}

impl Scheduler {
    pub fn launcher(self) -> LaunchMethod {
        match self {
            Self::Slurm => LaunchMethod::Srun,
            Self::Pbs => LaunchMethod::Mpirun,
        }
    }

    /// What asks for the ranks. No path goes into a directive, where quoting is not the shell's.
    fn directives(self, name: &str, ranks: usize, threads: bool) -> Vec<String> {
        match self {
            Self::Slurm => {
                let cores = if threads { "--ntasks=1 --cpus-per-task" } else { "--ntasks" };
                vec![format!("--job-name={name}"), format!("{cores}={ranks}")]
            }
            Self::Pbs => {
                let chunks = match threads {
                    true => format!("1:ncpus={ranks}"),
                    false => format!("{ranks}:ncpus=1:mpiprocs=1"),
                };
                vec![
                    format!("-N {name}"),
                    format!("-l select={chunks}"),
                    "-j oe".into(),
                    "-V".into(),
                ]
            }
        }
    }
}

/// `text` as one word of the shell, whatever it holds.
fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// Writes the jobs, and returns the commands that submit and collect them.
pub(super) fn write_jobs(study: &Study, scheduler: Scheduler, extra: &[String]) -> Result<String> {
    if extra.iter().any(|line| line.contains(char::is_control)) {
        return Err(Error::usage("each --batch-arg must be one line"));
    }
    let (prefix, extension, submit) = match scheduler {
        Scheduler::Slurm => ("#SBATCH", "slurm", "sbatch"),
        Scheduler::Pbs => ("#PBS", "pbs", "qsub"),
    };
    let (program, folder) = (quoted(&as_text(&this_program()?)?), quoted(&as_text(&study.folder)?));
    make_folder(&study.folder.join("jobs"))?;
    let mut next = String::new();
    for &ranks in &study.ranks {
        let threads = study.launcher == LaunchMethod::Threads;
        let directives = scheduler.directives(&format!("cgmgeo-{ranks}"), ranks, threads);
        let lines = directives.iter().chain(extra).map(|line| format!("{prefix} {line}\n"));
        let head: String = lines.collect();
        let script = format!("#!/bin/sh\n{head}\nexec {program} scale {folder} --only {ranks}\n");
        let path = study.folder.join(format!("jobs/ranks-{ranks}.{extension}"));
        write_file(&path, script.as_bytes())?;
        next += &format!("{submit} {}\n", quoted(&as_text(&path)?));
    }
    log::info!("Submit these jobs. When they are done, run: {program} scale {folder} --collect");
    Ok(next)
}
