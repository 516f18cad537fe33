//! The program's verify commands.
