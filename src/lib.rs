//! Exact computational geometry for clusters, on MPI or threads.

mod cgm;
mod error;
mod formats;
mod geometry;
mod polygons;

pub use cgm::{Comm, on_threads};
pub use error::{Error, ErrorKind};
pub use geometry::{Point, Segment};
pub use polygons::Polygons;
