//! Points, segments, exact predicates and the plane sweep. No ranks and no files.

mod shapes;

pub use shapes::{Point, Segment};
