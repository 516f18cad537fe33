//! Rows with a geometry as text: WKT, CSV with a column of it, GeoJSON, and GeoJSON lines.

use super::OutputFormat;
use super::records::{Record, RecordSource};
use super::sink::{Render, Sink};
use super::table::{ColumnType, GeometryType, Value};
use crate::io::Crs;
use crate::util::error::Result;
use serde_json::json;

/// What the records of an output are made of.
pub(super) struct RecordLayout {
    pub columns: Vec<(&'static str, ColumnType)>,
    pub shape: Option<GeometryType>,
    pub crs: Option<Crs>,
}

impl RecordLayout {
    pub fn values<'a>(&self, record: Record<'a>) -> impl Iterator<Item = Value<'a>> {
        record.values(self.columns.iter().map(|&(_, kind)| kind))
    }

    /// Whether it has the system that GeoJSON and GeoParquet take for granted.
    pub fn is_longitude_latitude(&self) -> bool {
        let code = self.crs.as_ref().and_then(|crs| crs.authority.as_ref());
        code.is_some_and(|(by, code)| {
            matches!((&**by, &**code), ("EPSG", "4326") | ("OGC", "CRS84"))
        })
    }

    pub fn geojson_header(&self) -> Vec<u8> {
        let crs = self.crs.as_ref().filter(|_| !self.is_longitude_latitude());
        let name = crs.and_then(|crs| match &crs.authority {
            Some((by, code)) => Some(format!("urn:ogc:def:crs:{by}::{code}")),
            None => crs.wkt.clone().or(crs.projjson.clone()),
        });
        let crs = name.map_or(String::new(), |name| {
            format!(r#""crs":{{"type":"name","properties":{{"name":{}}}}},"#, json!(name))
        });
        format!(r#"{{"type":"FeatureCollection",{crs}"features":["#).into()
    }
}

pub(super) const GEOJSON_END: &[u8] = b"\n]}\n";

pub(super) struct GisText<'a> {
    pub format: OutputFormat,
    pub layout: &'a RecordLayout,
    pub source: RecordSource<'a>,
    /// Whether no record of the file comes before these.
    pub is_first: bool,
}

impl Render for GisText<'_> {
    fn render(&self, sink: &mut impl Sink) -> Result<()> {
        let shape = self.layout.shape.expect("the format has geometry");
        let keys: Vec<_> = (self.layout.columns.iter().enumerate())
            .map(|(place, (name, _))| format!("{}{}:", &","[..place.min(1)], json!(name)))
            .collect();
        let mut is_first = self.is_first;
        (self.source)(&mut |record| {
            if self.format == OutputFormat::GeoJson {
                sink.bytes(if std::mem::take(&mut is_first) { b"\n" } else { b",\n" });
            } else if self.format == OutputFormat::GeoJsonSequence {
                sink.bytes(b"\x1e");
            }
            if self.format == OutputFormat::Wkt {
                wkt(sink, shape, record);
            } else if self.format == OutputFormat::Csv {
                for value in self.layout.values(record) {
                    sink.int(value.int());
                    sink.bytes(b",");
                }
                sink.bytes(b"\"");
                wkt(sink, shape, record);
                sink.bytes(b"\"");
            } else {
                sink.bytes(br#"{"type":"Feature","properties":{"#);
                for (key, value) in keys.iter().zip(self.layout.values(record)) {
                    sink.bytes(key.as_bytes());
                    json_value(sink, value);
                }
                sink.bytes(br#"},"geometry":"#);
                json_geometry(sink, shape, record);
                sink.bytes(b"}");
            }
            if self.format != OutputFormat::GeoJson {
                sink.bytes(b"\n");
            }
            sink.pause()
        })
    }
}

fn coordinates(sink: &mut impl Sink, record: Record, [open, within, between, close]: [&str; 4]) {
    for (place, point) in record.closed().enumerate() {
        sink.bytes(if place == 0 { open } else { between }.as_bytes());
        sink.float(point.x);
        sink.bytes(within.as_bytes());
        sink.float(point.y);
    }
    sink.bytes(close.as_bytes());
}

fn wkt(sink: &mut impl Sink, shape: GeometryType, record: Record) {
    let (name, open, close) = match shape {
        GeometryType::Point => ("POINT ", "(", ")"),
        GeometryType::Line => ("LINESTRING ", "(", ")"),
        GeometryType::Polygon => ("POLYGON ", "((", "))"),
    };
    sink.bytes(name.as_bytes());
    let close = if record.points().is_empty() { "EMPTY" } else { close };
    coordinates(sink, record, [open, " ", ", ", close]);
}

fn json_geometry(sink: &mut impl Sink, shape: GeometryType, record: Record) {
    let (open, close) = match shape {
        _ if record.points().is_empty() => ("", "null"),
        GeometryType::Point => (r#"{"type":"Point","coordinates":["#, "]}"),
        GeometryType::Line => (r#"{"type":"LineString","coordinates":[["#, "]]}"),
        GeometryType::Polygon => (r#"{"type":"Polygon","coordinates":[[["#, "]]]}"),
    };
    coordinates(sink, record, [open, ",", "],[", close]);
}

fn json_value(sink: &mut impl Sink, value: Value) {
    match value {
        Value::Int(value) => sink.int(value),
        // With its point, so that readers give the column one type.
        Value::Float(value) if value.is_finite() => {
            sink.bytes(zmij::Buffer::new().format(value).as_bytes());
        }
        Value::Float(_) => sink.bytes(b"null"),
        Value::Word(text) => sink.bytes(json!(text).to_string().as_bytes()),
    }
}
