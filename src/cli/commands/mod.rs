//! The commands that solve a geometric problem: each reads, calls the library, and writes.

pub(super) mod crossings;
pub(super) mod info;
pub(super) mod lines;
pub(super) mod locate;
pub(super) mod points;
pub(super) mod search;
pub(super) mod trapezoids;
pub(super) mod triangulate;
pub(super) mod verify;

use crate::partition::cells::Algorithm;
use crate::util::error::{Error, ErrorKind};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use std::path::Path;

/// Parses the name of one of `choices`.
fn algorithm_parser(choices: &'static [Algorithm]) -> impl TypedValueParser<Value = Algorithm> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.name()))
        .map(|name| *choices.iter().find(|choice| choice.name() == name).expect("it is possible"))
}

const WITHOUT_ENVELOPE: &[Algorithm] = &[Algorithm::Auto, Algorithm::Tree, Algorithm::Sample];

/// The library knows no files, so its refusals get the file's name here.
fn in_file(path: &Path) -> impl Fn(Error) -> Error {
    move |error| match error.kind() {
        ErrorKind::Input => Error::input(format!("{}: {error}", path.display())),
        _ => error,
    }
}
