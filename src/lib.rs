//! Exact computational geometry for clusters, on MPI or threads.

mod cells;
mod cgm;
mod cli;
mod crossings;
mod error;
mod figures;
mod formats;
mod generate;
mod geometry;
mod locate;
mod picture;
mod polygons;
mod search;
mod spool;
mod trapezoids;
mod triangulate;

pub use cells::Algorithm;
pub use cgm::{Comm, on_threads};
#[doc(hidden)]
pub use cli::run_command_line;
pub use crossings::{Contact, Crossing, CrossingOptions, Crossings, count_crossings, crossings};
pub use error::{Error, ErrorKind};
pub use geometry::{Point, Segment};
pub use locate::{LocateOptions, Location, Locations, MapIndex, Place, Plan};
pub use polygons::Polygons;
pub use search::{Direction, Hits, SearchOptions, search};
pub use trapezoids::{Across, Neighbours, Trapezoid, TrapezoidOptions, Trapezoids, trapezoids};
pub use triangulate::{Mesh, Triangle, TriangulateOptions, triangulate};
