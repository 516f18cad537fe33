//! A rank's byte range stands for a run of rows: whole row groups, and at its ends the rows that lie
//! as far through the geometry's pages. It opens only its own parts, and only the columns it needs.

use super::column::ColumnReader;
use super::footer::{Encoding, Footer, ShapeColumns};
use super::schema::Leaf;
use super::thrift::Thrift;
use crate::cgm::Comm;
use crate::geometry::Point;
use crate::io::channel::protect_input;
use crate::io::columns::ColumnNames;
use crate::io::input::{Checked, Input, InputFiles, InputFormat, share_of, shown};
use crate::io::shapes::{EachFeature, Feature, FeatureLayer, OgcType, Role, Selection};
use crate::io::{crs::Crs, wkb};
use crate::util::error::{Result, cause_of};
use std::cell::Cell;
use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub(crate) struct Dataset {
    /// Each part, and its bytes among those of all. None stays open, since a job may have thousands.
    parts: Vec<(PathBuf, Range<u64>)>,
    /// The name and the attributes of the first.
    name: String,
    attributes: Vec<String>,
    /// The footer of the part that the last window ended within, and where that part begins.
    unfinished: Cell<Option<(u64, Footer)>>,
    columns: ColumnNames,
    crs: Option<Crs>,
}

struct Part {
    input: Input,
    footer: Footer,
}

impl Dataset {
    pub fn open(comm: &Comm, files: &InputFiles, columns: &ColumnNames) -> Result<Self> {
        let mut found = Vec::new();
        let listed = if comm.rank() == 0 && files.path.is_dir() {
            match list(&files.path, 0, &mut found) {
                Ok(()) if found.is_empty() => Err(files.refuse("a folder with no .parquet files")),
                listed => listed.map_err(|error| files.refuse(cause_of(&error))),
            }
        } else {
            Ok(())
        };
        let protect = |part: &(OsString, u64)| protect_input(part.0.as_ref());
        comm.agree(listed.and_then(|()| found.iter().try_for_each(protect)))?;
        let found = comm.all_gather_messages(&found).swap_remove(0);
        let input = match found.first() {
            Some((path, _)) => Input::open(comm, Path::new(path))?,
            None => files.input(comm)?,
        };
        let footer = input.agree(comm, Footer::read(&input).map_err(|why| input.refuse(why)))?;
        let found = if found.is_empty() { vec![(files.path.clone().into(), 0)] } else { found };
        let mut end = 0;
        let with_bytes = |(path, length): (OsString, u64)| {
            let start = end;
            end += if start == 0 { input.length } else { length.max(1) };
            (path.into(), start..end)
        };
        let parts = found.into_iter().map(with_bytes).collect();
        let crs = match &columns.geometry {
            Some(name) => footer.geometry_in(name).map_err(|cause| input.refuse(cause))?.crs,
            None => footer.geometry(None, columns).ok().and_then(|geometry| geometry.crs),
        };
        let (name, attributes, columns) = (input.name, footer.attributes(), columns.clone());
        Ok(Self { parts, name, attributes, unfinished: Cell::new(None), columns, crs })
    }

    fn read_share(&self, comm: &Comm, selection: &Selection, each: &mut EachFeature) -> Result<()> {
        let share = share_of(comm, selection.window.clone());
        let names: Vec<_> =
            selection.fields.iter().map(|&column| &*self.attributes[column]).collect();
        for (path, bytes) in &self.parts {
            let mine = share.start.max(bytes.start)..share.end.min(bytes.end);
            if mine.is_empty() {
                continue;
            }
            let name =
                if bytes.start == 0 { self.name.clone() } else { path.display().to_string() };
            let input = Input::open_as(&Comm::alone(), path, name)?;
            let footer = match self.unfinished.take() {
                Some((start, footer)) if start == bytes.start => footer,
                _ => Footer::read(&input).map_err(|cause| input.refuse(cause))?,
            };
            let part = Part { input, footer };
            let fraction = |at| (at - bytes.start) as f64 / (bytes.end - bytes.start) as f64;
            let read = part.footer.geometry(selection.wanted, &self.columns).and_then(|geometry| {
                if let Some((a, b)) = geometry.crs.as_ref().zip(self.crs.as_ref())
                    && a.is_same(b) == Some(false)
                {
                    return Err(format!("it is in {a}, and {} in {b}", self.name));
                }
                part.read(&geometry, &names, fraction(mine.start)..fraction(mine.end), each)
            });
            part.input.agree(&Comm::alone(), read.map_err(|cause| part.input.refuse(cause)))?;
            self.unfinished.set((mine.end < bytes.end).then_some((bytes.start, part.footer)));
        }
        Ok(())
    }
}

/// The Parquet files under `folder`, in name order, without those that tools hide.
fn list(folder: &Path, depth: usize, found: &mut Vec<(OsString, u64)>) -> std::io::Result<()> {
    let mut entries = std::fs::read_dir(folder)?.collect::<Result<Vec<_>, _>>()?;
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries {
        let path = entry.path();
        if matches!(entry.file_name().as_encoded_bytes(), [b'.' | b'_', ..]) {
        } else if path.is_dir() && depth < 16 {
            list(&path, depth + 1, found)?;
        } else if InputFormat::of(&path) == Some(InputFormat::Parquet) {
            let length = path.metadata()?.len();
            found.push((path.into(), length));
        }
    }
    Ok(())
}

impl FeatureLayer for Dataset {
    fn crs(&self) -> Option<Crs> {
        self.crs.clone()
    }

    fn columns(&self) -> Result<Vec<String>> {
        Ok(self.attributes.clone())
    }

    fn extent(&self) -> u64 {
        self.parts.last().map_or(0, |part| part.1.end)
    }

    fn read(&self, comm: &Comm, selection: &Selection, each: &mut EachFeature) -> Result<()> {
        comm.agree(self.read_share(comm, selection, each))
    }
}

impl Part {
    /// Reads the rows that lie within `fractions` of the way through the geometry's bytes.
    fn read(
        &self,
        geometry: &ShapeColumns,
        names: &[&str],
        fractions: Range<f64>,
        each: &mut EachFeature,
    ) -> Checked {
        let Footer { leaves, .. } = &self.footer;
        let kept =
            names.iter().map(|name| self.footer.leaf_named(name)).collect::<Checked<Vec<_>>>()?;
        let lead = geometry.leaves[0];
        let weight = |group: &Thrift| 1.0 + group.list(1)[lead].get(3).size(6).unwrap_or(0) as f64;
        let total: f64 = self.footer.groups().iter().map(weight).sum();
        let (mut before, mut first_row, mut feature) = (0.0, 0, Feature::default());
        for (number, group) in self.footer.groups().iter().enumerate() {
            let in_group = |cause| format!("row group {number}: {cause}");
            let count = group.size(3)?;
            let open = |leaf: usize| {
                ColumnReader::new(&self.input, &leaves[leaf], &group.list(1)[leaf], count)
            };
            let row_at = |fraction: f64| match (fraction * total - before) / weight(group) {
                way if way >= 1.0 || fraction == 1.0 => Ok(count),
                way if way <= 0.0 || count == 0 => Ok(0),
                way if leaves[lead].depth > 0 => Ok((way * count as f64) as u64),
                way => open(lead)?.row_at(way),
            };
            let rows = row_at(fractions.start).map_err(in_group)?
                ..row_at(fractions.end).map_err(in_group)?;
            if !rows.is_empty() {
                let enter = |&leaf: &usize| {
                    let mut column = open(leaf)?;
                    column.skip(rows.start).map(|()| (column, &leaves[leaf]))
                };
                let columns =
                    geometry.leaves.iter().chain(&kept).map(enter).collect::<Checked<Vec<_>>>();
                let mut columns = columns.map_err(in_group)?;
                let (shape, attributes) = columns.split_at_mut(geometry.leaves.len());
                for row in rows {
                    feature.clear(kept.len());
                    read_row(geometry, shape, attributes, &mut feature)
                        .and_then(|()| each(&feature))
                        .map_err(|cause| format!("row {}: {cause}", first_row + row))?;
                }
            }
            before += weight(group);
            first_row += count;
        }
        Ok(())
    }
}

type Readers<'a> = [(ColumnReader<'a>, &'a Leaf)];

fn read_row(
    geometry: &ShapeColumns,
    shape: &mut Readers,
    attributes: &mut Readers,
    feature: &mut Feature,
) -> Checked {
    match geometry.encoding {
        Encoding::Wkb => {
            shape[0].0.next()?.1.map_or(Ok(()), |bytes| wkb::decode(bytes, feature))?
        }
        Encoding::Nested(kind) => read_nested(kind, shape, feature)?,
        Encoding::Numbers => read_numbers(shape, feature)?,
        Encoding::Coordinates => read_coordinates(shape, feature)?,
    }
    feature.has_more_axes |= geometry.has_more_axes;
    if geometry.is_spherical && feature.lists.iter().any(|list| list.0 != Role::Points) {
        return Err("its edges are spherical; only straight edges in the plane are read".into());
    }
    for ((column, leaf), field) in attributes.iter_mut().zip(&mut feature.fields) {
        column.next()?.1.map_or(Ok(()), |value| leaf.spell(value, field))?;
    }
    Ok(())
}

fn read_numbers(columns: &mut Readers, feature: &mut Feature) -> Checked {
    for (column, leaf) in columns {
        let number = column.next()?.1.map(|value| leaf.number(value)).transpose()?;
        match number.filter(|number| number.is_finite()) {
            Some(number) => feature.numbers.push(number + 0.0),
            None => {
                let fault = if number.is_some() { "not a finite number" } else { "null" };
                let name = shown(leaf.name().as_bytes());
                feature.fault.get_or_insert(format!("{name} is {fault}"));
            }
        }
    }
    Ok(())
}

fn read_coordinates(columns: &mut Readers, feature: &mut Feature) -> Checked {
    read_numbers(columns, feature)?;
    match feature.numbers[..] {
        _ if feature.fault.is_some() => Ok(()),
        [x1, y1, x2, y2] => feature.set_simple(&[Point::new(x1, y1), Point::new(x2, y2)]),
        [x, y, ..] => feature.set_simple(&[Point::new(x, y)]),
        _ => unreachable!("a point has two columns"),
    }
}

fn read_nested(kind: OgcType, columns: &mut Readers, feature: &mut Feature) -> Checked {
    let [(xs, x_leaf), (ys, y_leaf)] = columns else { unreachable!("GeoArrow has x and y") };
    let mut role = kind.role(true);
    loop {
        match (xs.next()?, ys.next()?) {
            ((_, Some(x)), (_, Some(y))) => {
                feature.vertices.push(Point { x: x_leaf.number(x)?, y: y_leaf.number(y)? });
            }
            ((level, None), (_, None)) if level < x_leaf.listed || kind == OgcType::Point => {}
            _ => return Err("a coordinate is null".into()),
        }
        let level = xs.continues()?;
        if level != ys.continues()? {
            return Err("corrupt data: the lists of x and of y differ".into());
        }
        if level != Some(x_leaf.depth) || role == Role::Points {
            feature.end_list(role)?;
            role = kind.role(level.is_none_or(|level| level + 1 < x_leaf.depth));
        }
        if level.is_none() {
            feature.kind = Some(kind).filter(|_| !feature.lists.is_empty());
            return Ok(());
        }
    }
}
