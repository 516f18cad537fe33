//! FlatGeobuf.

mod read;
mod write;

pub(crate) use read::FlatGeobuf;
pub(crate) use write::{Features, header};
