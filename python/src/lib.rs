//! `cgmgeo._native`, on which the Python package stands. `_native.pyi` describes it.

#[cfg(target_os = "linux")]
#[path = "../../src/bin/cgmgeo/allocator.rs"]
mod allocator;
mod command_line;
mod indexes;
mod inputs;
mod mpi4py;
mod ranks;
mod table;

use cgmgeo::embed::{Call, Reply};
use inputs::Input;
use pyo3::prelude::*;
use ranks::{OnInterrupt, Ranks};
use std::ffi::OsString;
use table::Table;

/// The native program's allocator, without which a function would be slower than its command. Python
/// keeps its own.
#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: allocator::HugePages = allocator::HugePages;

/// Runs a command. Returns its tables, its facts as JSON, and its coordinate system.
#[pyfunction]
fn call(
    py: Python,
    ranks: Ranks,
    words: Vec<OsString>,
    inputs: Vec<Input>,
) -> PyResult<(Vec<Table>, String, Option<String>)> {
    let (has_shares, inputs) = (ranks.has_shares(), inputs.into_iter());
    let call = Call::new(words, inputs.filter_map(|input| input.lent_to(&ranks)).collect());
    let parts = ranks.run(py, OnInterrupt::Stops, move |started| {
        started.each(|comm| {
            call.run(comm).map(|own| if has_shares { own.put_in_rank_order(comm) } else { own })
        })
    })?;
    let answer = Reply::join(parts);
    let (facts, crs) = (answer.facts().to_owned(), answer.crs().map(str::to_owned));
    Ok((answer.into_numbered_batches().into_iter().map(Table::of_numbered).collect(), facts, crs))
}

#[pyfunction]
fn remove_unfinished_files() {
    cgmgeo::embed::remove_unfinished_files();
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::indexes::{Arrangement, LineIndex, MapIndex, NearestIndex, SegmentTree};
    #[pymodule_export]
    use super::{Input, Table, call, command_line::run_command_line, remove_unfinished_files};
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
