//! Parquet and GeoParquet, on the `parquet` crate. An input is one file or a folder of parts.
//! Arrow tables in memory, which a calling program gives and gets, follow the same rules.

mod arrays;
mod dataset;
mod decode;
mod footer;
mod geometry;
#[cfg(feature = "embed")]
mod in_memory;
#[cfg(feature = "embed")]
mod lent;
mod multipolygons;
#[cfg(feature = "embed")]
mod packed;
mod pages;
mod read;
mod schema;
mod slices;
mod thrift;
mod write;

pub(crate) use dataset::Dataset;
#[cfg(feature = "embed")]
pub use packed::unpack;
pub(crate) use write::{MAGIC, ParquetWriter};
#[cfg(feature = "embed")]
pub(crate) use {in_memory::ResultBuilder, in_memory::ResultShare, lent::LentTable};

use crate::io::input::{Checked, printable};
use crate::util::panics;

const GROUP_ROWS: u64 = 1 << 16;

/// Calls into the crate, which panics on some corrupt files. Its messages may quote the file.
fn guarded<T, E: ToString>(call: impl FnOnce() -> Result<T, E>) -> Checked<T> {
    let outcome = panics::catch(|| call().map_err(|error| error.to_string())).flatten();
    outcome.map_err(|cause| {
        let prefixes = ["Parquet error: ", "External: "];
        let cause = prefixes
            .iter()
            .fold(&*cause, |cause, prefix| cause.rsplit(prefix).next().unwrap_or(cause));
        format!("corrupt data: {}", printable(cause, 200))
    })
}
