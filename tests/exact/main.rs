//! The library's jobs against brute force in rational arithmetic, at many rank counts.
//!
//! `CGMGEO_CASES` multiplies the number of seeded cases.

mod arrangement;
mod cases;
mod crossings;
mod files;
mod locate;
mod point_sets;
mod rational;
mod search;
mod tiling;
mod trapezoids;
mod triangulate;
