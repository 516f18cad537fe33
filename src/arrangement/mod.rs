//! Arrangements of lines and hyperplanes.
