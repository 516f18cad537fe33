//! How work is split among the ranks.

pub(crate) mod cells;
pub(crate) mod input;
pub(crate) mod polytope;
pub(crate) mod rings;
