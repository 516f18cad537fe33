//! Exact computational geometry for clusters, on MPI or threads.

mod cells;
mod cgm;
mod cli;
mod error;
mod formats;
mod generate;
mod geometry;
mod polygons;

pub use cells::Algorithm;
pub use cgm::{Comm, on_threads};
#[doc(hidden)]
pub use cli::run_command_line;
pub use error::{Error, ErrorKind};
pub use geometry::{Point, Segment};
pub use polygons::Polygons;
