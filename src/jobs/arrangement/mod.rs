//! Arrangements of lines and hyperplanes.
//!
//! The problem's size is that of its answer, n² or more, so every rank holds all n hyperplanes and
//! makes its own share of the answer.

mod approx;
mod edges;
mod level;
mod line;
mod lines;
mod locate;
mod meetings;
mod online;
mod order;
mod shapes;
mod space;

pub use edges::{LineEdge, arrangement_edges};
pub use level::level;
pub use line::Line;
pub use locate::{LineIndex, Whereabouts};
pub use meetings::{Meeting, arrange};
pub use online::Arrangement;
pub use space::{FaceOptions, Faces, Hyperplanes, Signs};

pub(crate) use edges::EdgeRow;
pub(crate) use lines::{Lines, replicate};
pub(crate) use meetings::{MeetingRow, Waves};
pub(crate) use shapes::{cell_in, line_in};
