//! A study's settings, which its folder keeps so that it can be resumed and collected.

use super::batch::Scheduler;
use super::{Arguments, cannot, make_folder, read_stored, runs, write_file};
use crate::cli::rank_command::json;
use crate::util::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(super) enum LaunchMethod {
    Threads,
    Mpirun,
    Srun,
}

/// The machine that is assumed where ranks outnumber cores.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Model {
    pub cores: Option<usize>,
    pub latency_seconds: f64,
    pub bytes_per_second: f64,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Study {
    version: u32,
    #[serde(skip)]
    pub folder: PathBuf,
    pub job: Vec<String>,
    /// What the job's paths are relative to.
    pub directory: String,
    pub weak: bool,
    pub launcher: LaunchMethod,
    pub launcher_args: Vec<String>,
    pub ranks: Vec<usize>,
    pub repeats: usize,
    pub model: Model,
}

/// A path as it goes into a script or a command's words.
pub(super) fn as_text(path: &std::path::Path) -> Result<String> {
    let refused = || Error::usage(format!("{}: a study's paths must be UTF-8", path.display()));
    path.to_str().map(str::to_owned).ok_or_else(refused)
}

impl Study {
    const VERSION: u32 = 1;

    /// The folder's study, or a new one, with the settings that `arguments` give.
    pub fn open(arguments: &Arguments) -> Result<Self> {
        let (given, name) = (&arguments.folder, arguments.folder.display());
        let folder = std::path::absolute(given).map_err(|error| cannot("find", given, &error))?;
        let file = folder.join("study.json");
        let stored =
            file.exists().then(|| read_stored::<Self>(&file, Self::VERSION)).transpose()?;
        let stored = stored.map(|stored| Self { folder: folder.clone(), ..stored });
        if stored.is_none() && (arguments.job.is_empty() || arguments.ranks.is_empty()) {
            let cause = "there is no study here; to start one, give --ranks, and a job after --";
            return Err(Error::usage(format!("{name}: {cause}")));
        }
        if stored.is_none() && folder.read_dir().is_ok_and(|mut files| files.next().is_some()) {
            return Err(Error::usage(format!("{name}: a new study needs a new or empty folder")));
        }
        let study = stored.clone().unwrap_or_else(|| Self::new(folder)).with(arguments)?;
        runs::check_job(&study)?;
        if let Some(stored) = stored.as_ref().filter(|stored| !stored.has_the_runs_of(&study))
            && !runs::finished(&study).is_empty()
        {
            return Err(Error::usage(format!(
                "{name}: holds runs of another job, launcher or kind of study (`{}` in {}); \
                 choose a new folder",
                stored.job.join(" "),
                stored.directory
            )));
        }
        if stored.as_ref() != Some(&study) {
            make_folder(&study.folder)?;
            write_file(&file, &json(&study))?;
        }
        Ok(study)
    }

    fn new(folder: PathBuf) -> Self {
        Self {
            version: Self::VERSION,
            folder,
            job: Vec::new(),
            directory: String::new(),
            weak: false,
            launcher: LaunchMethod::Threads,
            launcher_args: Vec::new(),
            ranks: Vec::new(),
            repeats: 3,
            model: Model { cores: None, latency_seconds: 2e-6, bytes_per_second: 1e9 },
        }
    }

    fn with(mut self, arguments: &Arguments) -> Result<Self> {
        as_text(&self.folder)?;
        if !arguments.job.is_empty() {
            let here = std::env::current_dir().map_err(|e| cannot("find", ".".as_ref(), &e))?;
            (self.job, self.directory) = (arguments.job.clone(), as_text(&here)?);
            self.weak = arguments.weak;
            self.launcher = arguments.batch.map_or(self.launcher, Scheduler::launcher);
        }
        self.weak |= arguments.weak;
        self.launcher = arguments.launcher.unwrap_or(self.launcher);
        if self.launcher == LaunchMethod::Threads {
            if !arguments.launcher_arg.is_empty() {
                return Err(Error::usage("--launcher-arg needs --launcher mpirun or srun"));
            }
        } else if !arguments.launcher_arg.is_empty() {
            self.launcher_args = arguments.launcher_arg.clone();
        }
        if !arguments.ranks.is_empty() {
            self.ranks = arguments.ranks.iter().map(|ranks| ranks.get()).collect();
            self.ranks.sort();
            self.ranks.dedup();
        }
        self.repeats = arguments.repeats.map_or(self.repeats, |repeats| repeats.get());
        self.model = Model {
            cores: arguments.cores.or(self.model.cores),
            latency_seconds: arguments.latency.unwrap_or(self.model.latency_seconds),
            bytes_per_second: arguments.bandwidth.unwrap_or(self.model.bytes_per_second),
        };
        Ok(self)
    }

    /// Whether runs of the two can be compared.
    fn has_the_runs_of(&self, other: &Self) -> bool {
        (&self.job, &self.directory, self.weak, self.launcher)
            == (&other.job, &other.directory, other.weak, other.launcher)
    }
}
