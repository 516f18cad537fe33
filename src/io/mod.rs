//! Input and output files. Each rank reads and writes only its own share.
//!
//! A format has one folder for its reader and its writer. Below the formats lie the parts that they
//! share, and above them `read` and `write` choose a format for each file.

// What the formats share.
mod attributes;
mod channel;
mod columns;
mod crs;
mod feature_starts;
mod in_step;
mod input;
mod layer_options;
#[cfg(any(feature = "geopackage", feature = "parquet"))]
mod permit;
mod shapes;
mod table;

// The formats.
mod csv;
#[cfg(feature = "flatgeobuf")]
mod flatgeobuf;
mod geojson;
#[cfg(feature = "geopackage")]
mod geopackage;
mod mesh;
mod npy;
#[cfg(feature = "parquet")]
mod parquet;
mod shapefile;
mod triangle;
mod wkb;
mod wkt;

// What works on any format.
#[cfg(any(test, fuzzing))]
mod fuzz;
pub(crate) mod picture;
mod read;
pub(crate) mod row_geometry;
mod write;

pub(crate) use attributes::{Attribute, AttributeTable, FeatureIds, Join, has_invalid_utf8};
pub(crate) use attributes::{Kinds, doubles, quantities, row_keys, transfer::take as take_rows};
#[cfg(feature = "embed")]
pub use channel::remove_unfinished_files;
pub(crate) use channel::{EachBlock, host_name, remove_temporaries};
pub(crate) use columns::ColumnNames;
pub(crate) use crs::Crs;
pub(crate) use csv::{Delimiter, Dialect, LastRow, Quoting};
pub(crate) use input::{Decimal, Doubts, Encoding, InputFormat, encoding_named};
pub(crate) use layer_options::LayerOptions;
pub(crate) use mesh::MeshShare;
#[cfg(feature = "embed")]
pub use parquet::unpack;
pub(crate) use read::{ColumnChoice, Heights, Request, Share, ShareAndHeights, choose_attributes};
pub(crate) use read::{Content, Pass, RowBlock, Schema, Stored};
pub(crate) use read::{
    Lender, ReadOptions, Source, Survey, refuse_two_pipes, stream_points, survey,
};
pub(crate) use read::{read, read_hyperplanes, read_points_with_heights, read_with_heights};
pub(crate) use shapes::{AnyKind, Batch, InvalidRows, Rows, Streaming, Wanted};
pub(crate) use table::{ColumnType, FeatureColumn, Field, GeometryType, Npy, Table, Value};
pub(crate) use table::{Emit, OutputFormat, Record, RecordBuffer, RecordSource};
pub(crate) use write::{Output, Staged};
#[cfg(feature = "embed")]
pub(crate) use {input::InputFiles, parquet::ResultShare, read::Lent, read::OpenTable};
