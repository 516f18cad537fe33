//! NumPy arrays.

mod read;
mod write;

pub(crate) use read::NpyArray;
pub(crate) use write::{encode, header};
