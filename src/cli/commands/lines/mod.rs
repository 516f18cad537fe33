//! The commands on lines and their envelopes.

mod arrange;
mod envelope;

use crate::cli::Job;
pub(super) use envelope::parse_point;

#[derive(clap::Subcommand)]
pub(in crate::cli) enum Command {
    Arrange(arrange::Arguments),
    Envelope(envelope::Arguments),
}

impl Command {
    pub fn job(&self) -> &dyn Job {
        match self {
            Self::Arrange(job) => job,
            Self::Envelope(job) => job,
        }
    }
}
