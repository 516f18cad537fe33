//! Gives whole files their names: all of a job's, or none.

use super::Output;
use crate::cgm::Comm;
use crate::io::channel::{Temporary, cannot_write};
use crate::util::error::Result;
use std::cell::RefCell;

/// A file that is whole, and the name that messages give it.
pub(super) type NamedFile = (String, Temporary);

thread_local! {
    /// This rank's files that wait for the end of [`publish_together`].
    static HELD: RefCell<Option<Vec<NamedFile>>> = const { RefCell::new(None) };
}

/// Runs `job`, and holds back all that it publishes until it has succeeded. The files then appear
/// in the order in which it published them. Collective.
pub(crate) fn publish_together(comm: &Comm, job: impl FnOnce() -> Result<()>) -> Result<()> {
    HELD.set(Some(Vec::new()));
    let outcome = job();
    let files = HELD.take().unwrap_or_default();
    outcome.and_then(|()| publish(comm, files))
}

/// One round, unless the files are held back.
fn publish(comm: &Comm, mut files: Vec<NamedFile>) -> Result<()> {
    if HELD.with_borrow_mut(|held| held.as_mut().map(|held| held.append(&mut files))).is_some() {
        return Ok(());
    }
    let renamed = Temporary::rename_all(&Vec::from_iter(files.iter().map(|file| &file.1)));
    comm.agree(renamed.map_err(|(place, error)| cannot_write(&files[place].0, &error)))
}

/// Files that are whole, and wait for their names. Dropping it removes them.
#[derive(Default)]
pub(crate) struct Staged(Vec<NamedFile>);

impl Staged {
    /// Completes all `outputs`. Collective.
    pub fn add(&mut self, comm: &Comm, outputs: impl IntoIterator<Item = Output>) -> Result<()> {
        self.0.extend(Output::complete(comm, outputs)?);
        Ok(())
    }

    /// Names the files in the order in which they were added, or none if one fails. One round.
    pub fn publish(self, comm: &Comm) -> Result<()> {
        publish(comm, self.0)
    }
}
