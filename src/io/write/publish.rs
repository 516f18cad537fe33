//! Gives whole files their names: all of a job's, or none.

use super::Output;
use crate::cgm::Comm;
use crate::io::channel::{Channel, Temporary, cannot_write};
use crate::util::error::Result;

/// Files that are whole and wait for their names, each after the name that messages give it.
/// Dropping it removes them.
#[derive(Default)]
pub(crate) struct Staged(Vec<(String, Temporary)>);

impl Staged {
    /// Completes all `outputs`. Collective.
    pub fn add(&mut self, comm: &Comm, outputs: impl IntoIterator<Item = Output>) -> Result<()> {
        let mut outputs = Vec::from_iter(outputs);
        for output in &mut outputs {
            output.begin(comm)?;
            output.end_records(comm)?;
        }
        comm.agree(outputs.iter_mut().try_for_each(|output| output.finish(comm)))?;
        self.0.extend(outputs.into_iter().filter_map(|output| match output.channel {
            Channel::File(file) => Some((output.name, file)),
            _ => None,
        }));
        Ok(())
    }

    /// Names the files in the order in which they were added, or none if one fails. One round.
    pub fn publish(self, comm: &Comm) -> Result<()> {
        let renamed = Temporary::rename_all(&Vec::from_iter(self.0.iter().map(|file| &file.1)));
        comm.agree(renamed.map_err(|(index, error)| cannot_write(&self.0[index].0, &error)))
    }
}
