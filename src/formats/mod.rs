//! Input and output files. Each rank reads and writes only its own share.

mod crs;
mod gis;
mod read;
mod texts;
mod write;

pub(crate) use crs::Crs;
pub(crate) use read::{Batch, Source, Streaming, list_files, read_named_polygons, stream_points};
pub(crate) use read::{Reading, read_points, read_polygons, read_segments};
pub(crate) use read::{Survey, shapes::Wanted, survey};
pub(crate) use texts::Texts;
pub(crate) use write::{Cell, EachBlock, Npy, Output, Table, remove_temporaries};
pub(crate) use write::{Emit, Kind, MeshShare, OutputFormat, Shape, Stash, Value};

use std::path::Path;

/// A file format, named by its extension.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Csv,
    Npy,
    Wkt,
}

impl Format {
    const ALL: [Self; 3] = [Self::Csv, Self::Npy, Self::Wkt];

    fn extension(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::Npy => "npy",
            Self::Wkt => "wkt",
        }
    }

    fn of(path: &Path) -> Option<Self> {
        let extension = path.extension()?;
        Self::ALL.into_iter().find(|format| extension.eq_ignore_ascii_case(format.extension()))
    }
}

/// What the system said, without its error number.
pub(crate) fn cause_of(error: &std::io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_owned()
}
