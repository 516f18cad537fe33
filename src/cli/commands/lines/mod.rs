//! The commands on lines and their envelopes.

use crate::cli::Job;

#[derive(clap::Subcommand)]
pub(in crate::cli) enum Command {}

impl Command {
    pub fn job(&self) -> &dyn Job {
        match *self {}
    }
}
