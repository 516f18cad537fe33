//! The answer for a list of points. The usual one takes a single number.

use bytemuck::{Pod, Zeroable};

/// Where a point lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias("containment", "on boundary"))]
pub enum Place {
    /// Inside a polygon of the feature, or inside the face.
    Inside,
    /// On a ring of the feature and inside none of its polygons, or on a segment.
    Boundary,
    /// In no feature.
    Outside,
    /// Nowhere, since a coordinate is not finite.
    Invalid,
}

impl Place {
    pub(crate) const ALL: [Self; 4] = [Self::Inside, Self::Boundary, Self::Outside, Self::Invalid];

    /// That of a valid point that has this `feature`, or −1, and lies on no boundary.
    #[inline(always)]
    pub(crate) fn usual(feature: i64) -> Self {
        if feature < 0 { Self::Outside } else { Self::Inside }
    }

    /// The word in the column `where`.
    pub fn name(self) -> &'static str {
        ["inside", "boundary", "outside", "invalid"][self as usize]
    }
}

/// One row of the answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// The point's index in the list that this rank gave.
    pub point: usize,
    /// The feature or face, or −1.
    pub feature: i64,
    /// How the point lies to it.
    pub place: Place,
}

/// A [`Location`] that can travel.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct LocationRow {
    pub point: u64,
    pub feature: i64,
    pub place: u64,
}

/// Where one rank's points lie: at least one row for each.
#[derive(Clone, Debug, Default)]
pub struct Locations {
    pub(super) lowest: Vec<i64>,
    /// By point and feature, all rows but first ones that are `Inside` or `Outside`.
    pub(super) others: Vec<LocationRow>,
    pub(super) first_only: bool,
}

impl Locations {
    /// For each point its lowest feature, or its face, or −1.
    pub fn lowest(&self) -> &[i64] {
        &self.lowest
    }

    /// The rows, by point and then by feature.
    pub fn iter(&self) -> impl Iterator<Item = Location> + '_ {
        let (mut point, mut others) = (0, &self.others[..]);
        std::iter::from_fn(move || {
            let lowest = self.lowest.get(point).copied();
            if let [row, rest @ ..] = others
                && (row.point < point as u64
                    || (row.point == point as u64 && Some(row.feature) == lowest))
            {
                (point, others) = (row.point as usize + 1, rest);
                let place = Place::ALL[row.place as usize];
                return Some(Location { point: point - 1, feature: row.feature, place });
            }
            let (feature, this) = (lowest?, point);
            point += 1;
            Some(Location { point: this, feature, place: Place::usual(feature) })
        })
    }

    /// The rows of [`Locations::iter`] as slices, which are copied far quicker. A stretch has one or
    /// more consecutive points. `each` gets the first of them, their features, and their place unless
    /// it is the [`Place::usual`] one.
    #[cfg(feature = "embed")]
    pub(crate) fn each_stretch(&self, mut each: impl FnMut(usize, &[i64], Option<Place>)) {
        let mut next = 0;
        for row in &self.others {
            let point = row.point as usize;
            let end = point + usize::from(row.feature != self.lowest[point]);
            if next < end {
                each(next, &self.lowest[next..end], None);
            }
            each(point, &[row.feature], Some(Place::ALL[row.place as usize]));
            next = point + 1;
        }
        if next < self.lowest.len() {
            each(next, &self.lowest[next..], None);
        }
    }

    pub(crate) fn len(&self) -> usize {
        let is_later = |row: &&LocationRow| row.feature != self.lowest[row.point as usize];
        self.lowest.len() + self.others.iter().filter(is_later).count()
    }

    /// How many points have a first row of each [`Place`].
    pub(crate) fn census(&self) -> [u64; 4] {
        let outside = self.lowest.iter().filter(|&&feature| feature < 0).count() as u64;
        let mut counts = [self.lowest.len() as u64 - outside, 0, outside, 0];
        for row in self.others.iter().filter(|r| r.feature == self.lowest[r.point as usize]) {
            counts[Place::usual(row.feature) as usize] -= 1;
            counts[row.place as usize] += 1;
        }
        counts
    }

    pub(super) fn clear(&mut self) {
        self.lowest.clear();
        self.others.clear();
    }

    /// Adds the next row of a point whose `lowest` was −1 at first.
    #[inline(always)]
    pub(super) fn add(&mut self, point: usize, feature: i64, place: Place) {
        let is_first = self.lowest[point] < 0;
        if is_first {
            self.lowest[point] = feature;
        }
        if if is_first { place != Place::Inside } else { !self.first_only } {
            self.others.push(LocationRow { point: point as u64, feature, place: place as u64 });
        }
    }

    /// Gives each point that `is_invalid` that one row.
    pub(super) fn invalidate(&mut self, is_invalid: impl Fn(usize) -> bool) {
        self.others.retain(|row| !is_invalid(row.point as usize));
        for point in (0..self.lowest.len()).filter(|&point| is_invalid(point)) {
            self.lowest[point] = -1;
            self.add(point, -1, Place::Invalid);
        }
        self.others.sort_by_key(|row| row.point);
    }
}
