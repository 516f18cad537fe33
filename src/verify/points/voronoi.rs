//! `voronoi`: each cell is the box, cut down by the bisectors with the points near its corners.
//!
//! The stored corners say which points to look at: those in the disc round each that reaches the
//! cell's own. If the exact cell among those has the same corners, no other point can cut it. A cell
//! with area is next to another, so all that are said to be empty are, unless one is such a neighbour.

use super::disc::Disc;
use super::{Site, earlier_copies, forest_of};
use crate::cgm::Blocks;
use crate::geometry::exact::{Number, cross_product, dot, formula, quotients, sign};
use crate::geometry::{BoundingBox, Point};
use crate::io::{Block, Content, Schema};
use crate::util::error::Result;
use crate::verify::forest::{Forest, Probe};
use crate::verify::spread::Seam;
use crate::verify::tree::{Region, along_curve};
use crate::verify::{Checked, Passed, Trial, ensure, shown};
use bytemuck::{Pod, Zeroable};
use std::cmp::Ordering;
use std::ops::ControlFlow;

const ROWS: Schema<2> = Schema::new([("point", Content::Integer), ("wkt", Content::Ring)], 0..0);

/// What is known of a point, as bits.
const HAS_ROW: u64 = 1;
const HAS_POLYGON: u64 = 2;
const IS_NEIGHBOUR: u64 = 4;

/// The points that may be as near to a corner as the cell's own.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Rivals {
    disc: Disc,
    /// More than twice what rounding has moved the corner.
    margin: f64,
    own: u64,
}

impl Rivals {
    fn new(corner: Point, site: Site) -> Self {
        let size = corner.x.abs().max(corner.y.abs());
        let margin = 4.0 * (size - size.next_down());
        Self { disc: Disc::new(corner, [corner, site.point], margin), margin, own: site.id }
    }
}

impl Region for Rivals {
    #[inline(always)]
    fn bounds(&self) -> BoundingBox {
        self.disc.bounds()
    }

    #[inline(always)]
    fn reaches(&self, bounds: &BoundingBox) -> bool {
        self.disc.reaches(bounds)
    }
}

impl Probe<Site> for Rivals {
    type Found = Site;

    #[inline(always)]
    fn visit(&self, site: &Site, found: &mut Vec<Site>) -> ControlFlow<()> {
        if site.id != self.own && self.disc.may_hold(site.point) {
            found.push(*site);
            // This one is enough to cut the corner off.
            if found.len() > 4 && self.disc.holds_deeply(site.point, self.margin, self.margin) {
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(())
    }
}

/// A side of a cell.
#[derive(Clone, Copy)]
enum Border {
    /// The box's: its outward normal, and a point on it.
    Frame([f64; 2], Point),
    Bisector(Site),
}

impl Border {
    /// (a, b, c) such that the cell has ax + by + c ≤ 0, with `site` as the origin.
    #[inline(always)]
    fn line<T: Number>(self, site: Point) -> [T; 3] {
        let (step, [a, b]): ([T; 2], [T; 2]) = match self {
            Self::Frame(normal, point) => (point.seen_from(site), normal.map(T::from)),
            Self::Bisector(other) => {
                let step = other.point.seen_from::<T>(site);
                let c = -dot(&step, &step);
                let [a, b] = step.map(|part| part.clone() + part);
                return [a, b, c];
            }
        };
        let c = -dot(&step, &[a.clone(), b.clone()]);
        [a, b, c]
    }
}

/// A cell with area, or none.
struct Cell {
    site: Point,
    /// Counter-clockwise. Corner i ends border i.
    borders: Vec<Border>,
    sides: Vec<Ordering>,
}

impl Cell {
    fn reset(&mut self, site: Point, BoundingBox { low, high }: BoundingBox) {
        self.site = site;
        self.borders.clear();
        let sides =
            [([0.0, -1.0], low), ([1.0, 0.0], high), ([0.0, 1.0], high), ([-1.0, 0.0], low)];
        self.borders.extend(sides.map(|(normal, point)| Border::Frame(normal, point)));
    }

    #[inline]
    fn corner(&self, place: usize) -> [Border; 2] {
        [self.borders[place], *self.borders.get(place + 1).unwrap_or(&self.borders[0])]
    }

    fn cut(&mut self, other: Site) {
        let (site, count) = (self.site, self.borders.len());
        self.sides.clear();
        for place in 0..count {
            let corner = self.corner(place);
            self.sides.push(sign(&formula!(|corner: [Border; 2], other: Site, site: Point| -> 1 {
                let meeting = cross_product::<T>(&corner[0].line(site), &corner[1].line(site));
                [dot(&meeting, &Border::Bisector(other).line(site))]
            })));
        }
        if !self.sides.contains(&Ordering::Greater) {
            return;
        }
        let is_kept = |place: usize| self.sides[place % count].is_lt();
        let Some(first) = (0..count).find(|&place| is_kept(place) && !is_kept(place + count - 1))
        else {
            return self.borders.clear();
        };
        let kept = (first..).take_while(|&place| is_kept(place)).count();
        self.borders.rotate_left(first);
        self.borders.truncate(kept + 1);
        self.borders.push(Border::Bisector(other));
    }

    fn rounded_corner(&self, place: usize) -> Point {
        let (corner, site) = (self.corner(place), self.site);
        let [x, y] = quotients(&formula!(|corner: [Border; 2], site: Point| -> 3 {
            let [x, y, w] = cross_product::<T>(&corner[0].line(site), &corner[1].line(site));
            [x + w.clone() * site.x.into(), y + w.clone() * site.y.into(), w]
        }));
        Point::new(x, y)
    }

    /// Corners that round to the same point may be given once or each.
    fn compare(&self, stored: &[Point]) -> Checked {
        let distinct = |mut ring: Vec<Point>| {
            ring.dedup();
            ring.truncate(ring.len() - usize::from(ring.len() > 1 && ring.first() == ring.last()));
            ring
        };
        let due =
            distinct((0..self.borders.len()).map(|place| self.rounded_corner(place)).collect());
        let stored = distinct(stored.to_vec());
        let begins_at = |start: usize| stored.iter().eq(due[start..].iter().chain(&due[..start]));
        if (0..due.len()).any(begins_at) {
            return Ok(());
        }
        Err(
            match (
                stored.iter().find(|p| !due.contains(p)),
                due.iter().find(|p| !stored.contains(p)),
            ) {
                (Some(&corner), _) => format!("has no corner at {}", shown(corner)),
                (_, Some(&corner)) => format!("goes on towards {}", shown(corner)),
                _ => "has these corners, but once each and counter-clockwise".into(),
            },
        )
    }
}

pub(crate) fn check(trial: &Trial, points: &[Point], extent: BoundingBox) -> Result<Passed> {
    let comm = trial.comm;
    let (ids, copies) = (Blocks::new(comm, points.len()), earlier_copies(comm, points));
    let forest = forest_of(comm, &ids, points, |place| copies[place] == 0);
    let (mut known, mut seam) = (vec![0u8; points.len()], Seam::new());
    let rows = trial.each_block(&ROWS, |block| {
        trial.check_ids(block, 0..1, 0.0, (ids.total(), "point"))?;
        let listed: Vec<_> = block.rows.iter().map(|row| row[0] as u64).collect();
        let mut previous = seam.pass(comm, listed.last().copied());
        trial.settle((block.first..).zip(&listed).try_for_each(|(number, &id)| {
            ensure!(
                previous.replace(id) < Some(id),
                "row {number}: point {id} is repeated or out of order"
            );
            Ok(())
        }))?;
        let sites = ids.fetch(comm, &listed, |place| Site {
            point: points[place],
            id: ids.mine.start + place as u64,
        });
        let mut news = check_cells(trial, &forest, block, &sites, extent)?;
        news.extend(block.rows.iter().map(|row| {
            (row[0] as u64) << 3 | HAS_ROW | if row[1] > 0.0 { HAS_POLYGON } else { 0 }
        }));
        ids.send(comm, news, |word| word >> 3)
            .into_iter()
            .for_each(|word| known[ids.index(word >> 3)] |= word as u8 & 7);
        Ok(())
    })?;
    let has = |place: usize, bit: u64| u64::from(known[place]) & bit != 0;
    trial.settle(ids.mine.clone().enumerate().try_for_each(|(place, id)| {
        ensure!(has(place, HAS_ROW) || copies[place] > 0, "point {id} has no row");
        ensure!(
            !has(place, HAS_ROW) || copies[place] == 0,
            "point {id} has a row, but repeats one with a lower id"
        );
        ensure!(
            has(place, HAS_POLYGON) || !has(place, IS_NEIGHBOUR),
            "the cell of point {id} is not empty"
        );
        Ok(())
    }))?;
    if rows > 0 && !comm.any((0..points.len()).any(|place| has(place, HAS_POLYGON))) {
        return Err(trial.wrong("all cells are empty, but some point is nearest to the box".into()));
    }
    Ok(Passed { rows, sampled: Some(["cells", "the others only for having a row"]) })
}

/// Returns the neighbours of the cells, each as its id and three bits.
fn check_cells(
    trial: &Trial,
    forest: &Forest<Site>,
    block: &Block<2>,
    sites: &[Site],
    extent: BoundingBox,
) -> Result<Vec<u64>> {
    let mut rest = &block.polygons.vertices[..];
    let rings: Vec<_> = block
        .rows
        .iter()
        .map(|row| rest.split_off(..row[1] as usize).unwrap_or_default())
        .collect();
    let (mut probes, mut places) = (Vec::new(), Vec::new());
    for place in
        along_curve(sites.len(), |place| sites[place].point).into_iter().map(|place| place as usize)
    {
        if trial.takes(sites[place].id) {
            probes.extend(rings[place].iter().map(|&corner| Rivals::new(corner, sites[place])));
            places.resize(probes.len(), place);
        }
    }
    let mut cell = Cell { site: Point::default(), borders: Vec::new(), sides: Vec::new() };
    let (mut rivals, mut neighbours) = (Vec::<Site>::new(), Vec::new());
    forest.ask(trial, &probes, |probe, found| {
        rivals.append(found);
        let place = places[probe];
        if places.get(probe + 1) == Some(&place) {
            return Ok(());
        }
        rivals.sort_unstable_by_key(|rival| rival.id);
        rivals.dedup_by_key(|rival| rival.id);
        cell.reset(sites[place].point, extent);
        rivals.drain(..).for_each(|rival| cell.cut(rival));
        for border in &cell.borders {
            if let Border::Bisector(other) = border {
                neighbours.push(other.id << 3 | IS_NEIGHBOUR);
            }
        }
        let (number, id) = (block.first + place as u64, sites[place].id);
        cell.compare(rings[place])
            .map_err(|cause| format!("row {number}: the cell of point {id} {cause}"))
    })?;
    Ok(neighbours)
}
