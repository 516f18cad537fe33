//! Parquet and GeoParquet. An input is one file or a folder of parts.

mod column;
mod encodings;
mod footer;
mod read;
mod schema;
mod thrift;
mod write;

pub(crate) use read::Dataset;
pub(crate) use write::{MAGIC, ParquetWriter};
