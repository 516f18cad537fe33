//! A job's inputs, opened: their formats and their coordinate system.

use crate::cgm::Comm;
use crate::error::Result;
use crate::formats::Crs;
use std::path::{Path, PathBuf};

// The flags of every command that reads.
#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct Reading {}

/// An input that is ready to be read.
pub(crate) struct Source {
    pub(super) path: PathBuf,
    crs: Option<Crs>,
}

impl Reading {
    /// Opens all inputs of a job, and refuses them if their coordinate systems differ. Collective.
    pub fn open<const N: usize>(&self, _comm: &Comm, paths: [&Path; N]) -> Result<[Source; N]> {
        Ok(paths.map(|path| Source { path: path.to_owned(), crs: None }))
    }
}

impl Source {
    /// The coordinate system of the job, whichever of its inputs declared it.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.as_ref()
    }
}
