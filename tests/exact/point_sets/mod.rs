//! Hulls, Delaunay triangulations and what follows from them, against rationals.
