//! Checks of stored results.
