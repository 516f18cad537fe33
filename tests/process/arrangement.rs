//! The program's arrangement commands.
