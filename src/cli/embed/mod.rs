//! The commands for a program that has its data in memory, such as the Python package.
//!
//! A [`Call`] is a command line in which any input may be an array or a table, and whose result comes
//! back as a table. Tables pass through Arrow's [C stream interface], so that the program need not
//! use this crate's version of Arrow. A [`Reader`] turns the same inputs into the library's types.
//!
//! ```
//! use cgmgeo::embed::{Call, MemoryInput};
//!
//! let square = MemoryInput::array("square", 2, vec![0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0, 1.0])?;
//! let call = Call::new(vec!["triangulate".into(), "square".into()], vec![square]);
//! assert_eq!(call.run(&cgmgeo::Comm::alone())?.into_tables().len(), 1);
//! # Ok::<(), cgmgeo::Error>(())
//! ```
//!
//! Warnings go to the `log` crate. Every rank logs most of them, so show those of rank 0 and those
//! whose target is [`ANY_RANK`].
//!
//! [C stream interface]: https://arrow.apache.org/docs/format/CStreamInterface.html

mod call;
mod input;
mod reader;

pub use super::progress::PROGRESS;
pub use crate::io::remove_unfinished_files;
// For the Python package, with `Reply::into_numbered_batches`.
#[doc(hidden)]
pub use crate::io::unpack;
pub use crate::util::interrupt::{Interrupt, Interrupted};
#[doc(hidden)]
pub use crate::util::panics::panic_message;
pub use call::{Call, Reply};
pub use input::{ArrowStream, MemoryInput};
pub use reader::{Reader, System};

use crate::util::error::Error;

/// The log target of a warning that only one rank knows of.
pub const ANY_RANK: &str = crate::cgm::FROM_ANY_RANK;

fn usage_error(error: clap::Error) -> Error {
    Error::usage(super::first_paragraph(&error).trim_start_matches("error: "))
}
