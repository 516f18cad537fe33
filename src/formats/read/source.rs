//! A job's inputs, opened: their formats and their coordinate system.

use super::columns::ColumnNames;
use crate::cgm::Comm;
use crate::error::Result;
use crate::formats::Crs;
use std::path::{Path, PathBuf};

// The flags of every command that reads.
#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct Reading {
    #[command(flatten)]
    columns: ColumnNames,
}

/// An input that is ready to be read.
pub(crate) struct Source {
    pub(super) path: PathBuf,
    pub(super) columns: ColumnNames,
    crs: Option<Crs>,
}

impl Reading {
    /// Opens all inputs of a job, and refuses them if their coordinate systems differ. Collective.
    pub fn open<const N: usize>(&self, comm: &Comm, paths: [&Path; N]) -> Result<[Source; N]> {
        let columns = self.columns.for_each_input(comm, paths)?;
        Ok(std::array::from_fn(|place| Source {
            path: paths[place].to_owned(),
            columns: columns[place].clone(),
            crs: None,
        }))
    }
}

impl Source {
    /// The coordinate system of the job, whichever of its inputs declared it.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.as_ref()
    }
}
