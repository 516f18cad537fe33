//! Input and output files. Each rank reads and writes only its own share.

mod crs;
#[cfg(any(test, fuzzing))]
mod fuzz;
mod gis;
pub(crate) mod picture;
mod read;
pub(crate) mod row_geometry;
mod texts;
mod write;

pub(crate) use crs::Crs;
pub(crate) use read::before_reading;
pub(crate) use read::stored::{Block, Content, Pass, Schema, Stored};
pub(crate) use read::{Batch, Source, Streaming, list_files, read_named_polygons, stream_points};
pub(crate) use read::{Reading, read_points, read_polygons, read_segments};
pub(crate) use read::{Rows, read_hyperplanes, read_points_with_z};
pub(crate) use read::{Survey, shapes::Wanted, survey};
pub(crate) use texts::Texts;
pub(crate) use write::{
    ColumnType, Emit, GeometryType, MeshShare, OutputFormat, RecordBuffer, Value,
};
pub(crate) use write::{EachBlock, Field, Npy, Output, Table, remove_temporaries};
pub(crate) use write::{Staged, host_name, publish_together};
