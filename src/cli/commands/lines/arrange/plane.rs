//! The main outputs in the plane: each line's vertices, a level, and the places of points.

use super::super::envelope::{CHAIN, stretch_row, write_stretches};
use crate::cgm::Comm;
use crate::cli::Summary;
use crate::cli::results::Results;
use crate::geometry::BoundingBox;
use crate::io::picture::{Layer, Symbol};
use crate::io::{ColumnType, Emit, Field, GeometryType, Npy, Table};
use crate::jobs::arrangement::{Held, Lines, Row, line_in};
use crate::util::error::Result;
use crate::{Arrangement, Faces, Line, LineIndex, Point, Whereabouts};
use rustc_hash::FxHashMap;

pub(super) const MEETINGS: Table =
    Table::new(&["line", "place", "other"], Some(Npy::Int(0..3))).drawn_as(GeometryType::Point);
pub(super) const LEVEL: Table = Table::new(&["left", "right", "line"], Some(Npy::Float(0..3)))
    .of(&[ColumnType::Float; 2])
    .drawn_as(GeometryType::Line);
pub(super) const PLACES: Table =
    Table::new(&["point", "face", "dimension", "below", "above", "on"], Some(Npy::Int(1..6)))
        .drawn_as(GeometryType::Point);

/// The lines that remain after any updates.
pub(super) struct Plane {
    /// By id, as they were given.
    pub given: Vec<Line>,
    pub lines: Lines,
    /// Each id's place among those that remain.
    pub numbers: Vec<u32>,
    pub is_renumbered: bool,
}

impl Plane {
    pub fn new(given: Vec<Line>, remaining: Vec<u32>, is_renumbered: bool) -> Self {
        let mut numbers = vec![0; given.len()];
        (0..).zip(&remaining).for_each(|(number, &id)| numbers[id as usize] = number);
        Self { lines: Lines::new(&given, remaining), given, numbers, is_renumbered }
    }

    pub fn remaining(&self) -> Vec<Line> {
        self.lines.ids().iter().map(|&id| self.given[id as usize]).collect()
    }

    /// The id that the output shows.
    #[inline]
    fn label(&self, id: u32) -> u32 {
        if self.is_renumbered { self.numbers[id as usize] } else { id }
    }

    pub fn draw(&self, comm: &Comm, extent: BoundingBox, results: &mut Results) -> Result<()> {
        let share = comm.share_of(self.lines.ids().len() as u64);
        results.draw(comm, Layer::INPUT, |emit| {
            let ids = self.lines.ids()[share.start as usize..share.end as usize].iter();
            let parts = ids.filter_map(|&id| line_in(extent, self.given[id as usize]));
            parts.for_each(|ends| emit(&[], &ends));
            Ok(())
        })
    }

    /// Takes the rows from `kept`, or else sorts them. Returns the counts of faces, unless the
    /// reader of the output has gone.
    pub fn write_meetings(
        &self,
        comm: &Comm,
        kept: Option<&Arrangement>,
        results: &mut Results,
        summary: &mut Summary,
    ) -> Result<Option<[u64; 3]>> {
        let labelled = |&[line, place, other]: &Row| [self.label(line), place, self.label(other)];
        let cells = |row: &Row| labelled(row).map(|number| Field::Int(number.into()));
        let dots =
            Layer { crowd: self.lines.count_meetings() / 2, ..Layer::new(Symbol::Dot, |_| 3) };
        summary.count("meetings", 0);
        let mut write = |rows: &[Row]| {
            summary.answer_in_blocks(comm, "meetings", rows.len(), |each| each(rows), labelled)?;
            comm.step("write");
            if let Some(output) = results.table() {
                let output = output.expect_rows(rows.len());
                output.append_rows(comm, |each| each(rows), |_, row| cells(row))?;
            }
            let figures = |wanted: fn(&&Row) -> bool, emit: Emit| {
                for row in rows.iter().filter(wanted) {
                    emit(&cells(row), self.lines.vertex(row).as_slice());
                }
                Ok(())
            };
            results.figures(comm, |emit| figures(|_| true, emit))?;
            results.draw(comm, dots, |emit| figures(|row| row[0] < row[2], emit))?;
            Ok(!results.is_closed())
        };
        match kept {
            Some(arrangement) => arrangement.in_waves(comm, Held::Wave, &mut write),
            None => self.lines.meetings(comm, Held::Wave, &mut write),
        }
    }

    pub fn write_level(
        &self,
        comm: &Comm,
        (k, extent): (u64, Option<BoundingBox>),
        results: &mut Results,
        summary: &mut Summary,
    ) -> Result<()> {
        let links = self.lines.level(comm, k)?;
        let mut stretches = Vec::from_iter(links.iter().map(|&link| self.lines.stretch(link)));
        stretches.iter_mut().for_each(|row| row.id = self.label(row.id as u32).into());
        write_stretches(comm, &stretches, results, summary)?;
        let Some(extent) = extent else { return Ok(()) };
        let figures = |emit: Emit| {
            for (&link, stretch) in links.iter().zip(&stretches) {
                let ends = self.lines.link_in(extent, link);
                emit(&stretch_row(stretch), ends.as_slice().as_flattened());
            }
            Ok(())
        };
        results.figures(comm, figures)?;
        results.draw(comm, CHAIN, figures)
    }
}

/// Locates batches of points, and writes their rows.
pub(super) struct Locator<'a> {
    plane: &'a Plane,
    index: LineIndex,
    /// The rows of the faces whose names hash to this rank.
    rows: Option<FxHashMap<u64, u64>>,
    /// The points of all ranks so far.
    done: u64,
}

impl<'a> Locator<'a> {
    /// With `faces`, a point's face is given as a row of those.
    pub fn new(comm: &Comm, plane: &'a Plane, faces: Option<&Faces>) -> Result<Self> {
        let index = LineIndex::of(&plane.lines)?;
        let rows = faces.map(|faces| {
            comm.step("name");
            let all = (0..3).flat_map(|dimension| faces.of_dimension(dimension));
            let named = all.map(|(row, signs)| {
                [
                    index
                        .name_of(&plane.given, |id| signs.get(plane.numbers[id as usize] as usize)),
                    row,
                ]
            });
            let (named, _) = comm.send_by_key(named.collect(), |&[name, _]| name);
            named.into_iter().map(|[name, row]| (name, row)).collect()
        });
        Ok(Self { plane, index, rows, done: 0 })
    }

    pub fn write(
        &mut self,
        comm: &Comm,
        points: &[Point],
        results: &mut Results,
        summary: &mut Summary,
    ) -> Result<()> {
        summary.input("points", points.len());
        let found = self.index.locate(comm, points)?;
        let mut faces = Vec::from_iter(found.iter().map(Whereabouts::face));
        if let Some(rows) = &self.rows {
            let (names, route) = comm.send_by_key(faces, |&name| name);
            faces = route.reply(comm, names.iter().map(|name| rows[name]).collect());
        }
        let (before, all) = comm.prefix_sum(points.len() as u64);
        let first = self.done + before;
        self.done += all;
        let row = |place: usize| {
            let found = &found[place];
            let [below, above, on] = [found.below(), found.above(), found.on()]
                .map(|id| id.map_or(-1, |id| self.plane.label(id as u32).into()));
            let point = first as i64 + place as i64;
            [point, faces[place] as i64, found.dimension() as i64, below, above, on]
        };
        let places = Vec::from_iter(0..points.len());
        summary.answer_in_blocks(
            comm,
            "points",
            places.len(),
            |each| each(&places),
            |&p| row(p),
        )?;
        comm.step("write");
        if let Some(output) = results.table() {
            let output = output.expect_rows(places.len());
            output.append_rows(
                comm,
                |each| each(&places),
                |_, &place| row(place).map(Field::Int),
            )?;
        }
        let figures = |emit: Emit| {
            places.iter().for_each(|&place| emit(&row(place).map(Field::Int), &[points[place]]));
            Ok(())
        };
        results.figures(comm, figures)?;
        let hue =
            |row: &[crate::io::Value]| (crate::util::hash::mix(row[1].int() as u64) >> 1) as i64;
        results.draw(comm, Layer { crowd: all, ..Layer::new(Symbol::Dot, hue) }, figures)
    }
}
