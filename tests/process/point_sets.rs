//! The program's point_sets commands.
