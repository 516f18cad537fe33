//! Hyperplanes restricted to a flat, one pivot at a time, with every sign exact.
//!
//! Restriction is Bareiss's fraction-free elimination, in doubles with a bound on each entry's
//! error. A row matters only up to a positive factor. So one that leaves a sign in doubt is worked
//! out again in big integers, and replaced by their leading bits.

use crate::geometry::decompose;
use crate::jobs::arrangement::line::rescale;
use crate::util::hash::mix;
use crate::util::radix::{ordered_bits, sort_by_key};
use dashu_int::IBig;
use dashu_int::ops::{Abs, BitTest, UnsignedAbs};
use std::cmp::Ordering;

/// Covers products that underflow.
const TINY: f64 = 1e-280;

/// `value` has the sign of the exact number, and is 0 only if that is.
#[derive(Clone, Copy, Default)]
struct Approx {
    value: f64,
    error: f64,
}

impl Approx {
    fn sign(self) -> Ordering {
        (self.value + 0.0).total_cmp(&0.0)
    }

    /// `self`·`p` − `other`·`q` over `divisor`, unless its sign is in doubt.
    #[inline(always)]
    fn minor(self, p: Self, other: Self, q: Self, divisor: f64, is_exact: bool) -> Option<Self> {
        let (left, right) = (self.value * p.value, other.value * q.value);
        let value = (left - right) / divisor;
        let is_zero = |a: Self, b: Self| (a.value == 0.0) | (b.value == 0.0);
        if is_exact || is_zero(self, p) & is_zero(other, q) {
            return Some(Self { value, error: 0.0 });
        }
        let carried =
            |a: Self, b: Self| (a.value.abs() + a.error) * b.error + a.error * b.value.abs();
        let rounding = 2.0 * f64::EPSILON * (left.abs() + right.abs()) + TINY;
        let error = (carried(self, p) + carried(other, q) + rounding) * 1.001 / divisor + TINY;
        (value.abs() > error && value.is_finite()).then_some(Self { value, error })
    }
}

/// The rows a₁ … a_d, −c of all hyperplanes, each times a power of two.
pub(super) struct Coefficients {
    width: usize,
    approx: Vec<f64>,
    whole: Vec<IBig>,
    /// Whether doubles hold every product of two minors, so that elimination rounds nothing.
    is_small: bool,
}

impl Coefficients {
    pub fn new(rows: &[f64], width: usize) -> Self {
        let mut approx = rows.to_vec();
        let mut whole = Vec::with_capacity(rows.len());
        for row in approx.chunks_mut(width) {
            row[width - 1] = -row[width - 1];
            rescale(row);
            let parts = || row.iter().map(|&number| decompose(number));
            let lowest =
                parts().filter(|part| part.0 != 0).map(|(m, e)| e + m.trailing_zeros() as i32);
            let unit = lowest.min().expect("the normal is not zero");
            whole.extend(parts().map(|(mantissa, exponent)| {
                IBig::from(mantissa) << (exponent - unit).max(0) as usize
                    >> (unit - exponent).max(0) as usize
            }));
        }
        // Hadamard's bound on the square of a minor.
        let small = Vec::from_iter(whole.iter().map(|number| number.to_f64().value()));
        let mut squares: Vec<f64> =
            small.chunks(width).map(|row| row.iter().map(|a| a * a).sum()).collect();
        squares.sort_unstable_by(|a, b| b.total_cmp(a));
        let is_small = squares.iter().take(width).product::<f64>() < (1u64 << 51) as f64;
        Self { width, approx: if is_small { small } else { approx }, whole, is_small }
    }

    pub fn len(&self) -> usize {
        self.approx.len() / self.width
    }
}

/// The hyperplanes that cut one flat: a *layer* of the tableau.
#[derive(Default)]
struct Restriction {
    /// Ascending.
    ids: Vec<u32>,
    entries: Vec<Approx>,
    /// The hyperplane and the column of the layer before that were eliminated to make this one.
    pivot: (u32, usize),
    pivot_size: f64,
    /// That row in big integers, once it has been needed.
    exact_pivot: Vec<IBig>,
}

/// A chain of flats, each cut from the one before by a hyperplane.
pub(super) struct Tableau<'a> {
    matrix: &'a Coefficients,
    is_central: bool,
    layers: Vec<Restriction>,
    depth: usize,
    /// By id, the sign on the current flat of each hyperplane that does not cut it.
    pub signs: Vec<Ordering>,
}

impl<'a> Tableau<'a> {
    /// All hyperplanes in the whole space.
    pub fn new(matrix: &'a Coefficients) -> Self {
        let layers = Vec::from_iter((0..matrix.width).map(|_| Restriction::default()));
        let signs = vec![Ordering::Equal; matrix.len()];
        let mut tableau = Self { matrix, is_central: false, layers, depth: 0, signs };
        tableau.restart(0..matrix.len() as u32, false);
        tableau
    }

    /// Goes back to the whole space, with the hyperplanes `ids`. If `is_central`, they are moved to
    /// pass through the origin.
    pub fn restart(&mut self, ids: impl Iterator<Item = u32>, is_central: bool) {
        (self.depth, self.is_central) = (0, is_central);
        let (Coefficients { width, approx, .. }, top) = (self.matrix, &mut self.layers[0]);
        top.ids.clear();
        top.ids.extend(ids);
        top.entries.clear();
        top.pivot_size = 1.0;
        for &id in &top.ids {
            let row = &approx[id as usize * width..][..*width];
            top.entries.extend(row.iter().map(|&value| Approx { value, error: 0.0 }));
            if is_central {
                *top.entries.last_mut().expect("it was just added") = Approx::default();
            }
        }
    }

    /// How many hyperplanes made the current flat.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// The hyperplanes that cut the current flat.
    pub fn ids(&self) -> &[u32] {
        &self.layers[self.depth].ids
    }

    fn row(&self, index: usize) -> &[Approx] {
        let width = self.matrix.width - self.depth;
        &self.layers[self.depth].entries[index * width..][..width]
    }

    /// The coordinate in which the normal of the hyperplane at `index` is largest.
    fn pivot_column(&self, index: usize) -> usize {
        let normal = self.row(index).split_last().expect("a row has a constant").1;
        let size = |&column: &usize| normal[column].value.abs().to_bits();
        (0..normal.len()).max_by_key(size).expect("it cuts the flat")
    }

    /// Goes down to where the hyperplane at `index` of [`Tableau::ids`] cuts the flat, and keeps
    /// only the first `count` of those. So that each flat is reached once, it stays and returns
    /// false if an earlier hyperplane cuts there too.
    pub fn descend(&mut self, index: usize, count: usize) -> bool {
        let (column, width) = (self.pivot_column(index), self.matrix.width - self.depth);
        let mut pivot = self.row(index).to_vec();
        if pivot[column].value < 0.0 {
            pivot.iter_mut().for_each(|entry| entry.value = -entry.value);
        }
        let (lead, id) = (pivot.remove(column), self.ids()[index]);
        let above = std::mem::take(&mut self.layers[self.depth].entries);
        let divisor = self.layers[self.depth].pivot_size;
        self.depth += 1;
        let layer = &mut self.layers[self.depth];
        (layer.pivot, layer.pivot_size) = ((id, column), lead.value);
        layer.exact_pivot.clear();
        layer.ids.clear();
        let mut entries = std::mem::take(&mut layer.entries);
        entries.clear();
        self.signs[id as usize] = Ordering::Equal;
        let mut is_first = true;
        for (other, row) in above.chunks_exact(width).enumerate().take(count) {
            if other == index {
                continue;
            }
            let (id, start) = (self.layers[self.depth - 1].ids[other], entries.len());
            for (j, &q) in pivot.iter().enumerate() {
                let entry = row[j + usize::from(j >= column)];
                let Some(entry) = entry.minor(lead, row[column], q, divisor, self.matrix.is_small)
                else {
                    entries.truncate(start);
                    push_rounded(&self.exact_row(id, self.depth), &mut entries);
                    break;
                };
                entries.push(entry);
            }
            let (constant, normal) = entries[start..].split_last().expect("a row has a constant");
            if normal.iter().any(|entry| entry.value != 0.0) {
                self.layers[self.depth].ids.push(id);
                continue;
            }
            self.signs[id as usize] = constant.sign();
            if other < index && constant.value == 0.0 {
                is_first = false;
                break;
            }
            entries.truncate(start);
        }
        (self.layers[self.depth - 1].entries, self.layers[self.depth].entries) = (above, entries);
        self.depth -= usize::from(!is_first);
        is_first
    }

    pub fn ascend(&mut self) {
        self.depth -= 1;
    }

    /// The row of hyperplane `id` on the flat at `depth`.
    #[cold]
    fn exact_row(&mut self, id: u32, depth: usize) -> Vec<IBig> {
        let width = self.matrix.width;
        let mut row = self.matrix.whole[id as usize * width..][..width].to_vec();
        if self.is_central {
            row[width - 1] = IBig::ZERO;
        }
        let mut divisor = IBig::ONE;
        for step in 1..=depth {
            let (pivot_id, column) = self.layers[step].pivot;
            if self.layers[step].exact_pivot.is_empty() {
                let mut pivot = self.exact_row(pivot_id, step - 1);
                if pivot[column] < IBig::ZERO {
                    pivot.iter_mut().for_each(|entry| *entry = -&*entry);
                }
                self.layers[step].exact_pivot = pivot;
            }
            let (pivot, factor) = (&self.layers[step].exact_pivot, row.remove(column));
            for (j, entry) in row.iter_mut().enumerate() {
                let q = &pivot[j + usize::from(j >= column)];
                *entry = (&*entry * &pivot[column] - &factor * q) / &divisor;
            }
            divisor = (&pivot[column]).abs();
        }
        row
    }

    /// Where all hyperplanes that cut the flat are parallel: the way that each faces.
    pub fn directions(&self) -> impl Iterator<Item = Ordering> {
        let column = self.pivot_column(0);
        (0..self.ids().len()).map(move |index| self.row(index)[column].sign())
    }

    /// Where all hyperplanes that cut the flat are parallel: the lowest id of each distinct cut.
    pub fn distinct_cuts(&mut self) -> Vec<u32> {
        if self.ids().is_empty() {
            return Vec::new();
        }
        let column = self.pivot_column(0);
        let cut = |index: usize| {
            let row = self.row(index);
            (row[row.len() - 1], row[column], self.ids()[index])
        };
        let mut cuts = Vec::from_iter((0..self.ids().len()).map(cut));
        sort_by_key(&mut cuts, |(top, bottom, _)| ordered_bits(top.value / bottom.value));
        let mut order = |g: &(Approx, Approx, u32), h: &(Approx, Approx, u32)| {
            let approx = g.0.minor(h.1, h.0, g.1, 1.0, self.matrix.is_small);
            let sign = approx.map(Approx::sign).unwrap_or_else(|| {
                let [g, h] = [g.2, h.2].map(|id| self.exact_row(id, self.depth));
                (&g[g.len() - 1] * &h[column]).cmp(&(&h[h.len() - 1] * &g[column]))
            });
            if g.1.sign() == h.1.sign() { sign } else { sign.reverse() }
        };
        if cuts.windows(2).any(|pair| order(&pair[0], &pair[1]).is_ge()) {
            cuts.sort_by(|g, h| order(g, h).then(g.2.cmp(&h.2)));
            cuts.dedup_by(|g, h| order(g, h).is_eq());
        }
        cuts.into_iter().map(|cut| cut.2).collect()
    }

    /// The rank of the hyperplanes' normals, and whether they all have a common point.
    pub fn rank(&mut self) -> (usize, bool) {
        while !self.ids().is_empty() {
            self.descend(0, usize::MAX);
        }
        (std::mem::take(&mut self.depth), self.signs.iter().all(|sign| sign.is_eq()))
    }

    /// Visits this rank's share of the flats at `depth`, each once.
    pub fn each_flat(&mut self, depth: usize, split: &mut WorkSplit, visit: &mut dyn FnMut(&Self)) {
        if self.depth == depth {
            if split.is_mine(depth) {
                visit(self);
            }
            return;
        }
        for index in self.later_indices() {
            if split.claim(self.depth + 1) && self.descend(index, usize::MAX) {
                self.each_flat(depth, split, visit);
                self.ascend();
            }
        }
    }

    /// The indices of the hyperplanes that come after all that made the flat.
    pub fn later_indices(&self) -> std::ops::Range<usize> {
        self.ids().partition_point(|&id| !self.is_later(id))..self.ids().len()
    }

    pub fn is_later(&self, id: u32) -> bool {
        self.depth == 0 || id > self.layers[self.depth].pivot.0
    }
}

/// Appends `row`, scaled so that its largest entry is about 1.
fn push_rounded(row: &[IBig], entries: &mut Vec<Approx>) {
    let bits = |number: &IBig| number.unsigned_abs().bit_len();
    let longest = row.iter().map(bits).max().unwrap_or(0);
    entries.extend(row.iter().map(|number| {
        let (sign, lag) = (f64::from(number.cmp(&IBig::ZERO) as i8), longest - bits(number));
        if number.is_zero() || lag > 400 {
            let error = sign.abs() * 2f64.powi(-400);
            return Approx { value: sign * error, error };
        }
        let leading = (number << 64 >> bits(number)).to_f64().value();
        let value = leading * 2f64.powi(-64 - lag as i32);
        Approx { value, error: f64::EPSILON * value.abs() }
    }));
}

/// Deals the branches of a search at one depth to the ranks. All walk the levels above it alike.
pub(super) struct WorkSplit {
    depth: usize,
    rank: usize,
    size: usize,
    dealt: u64,
}

impl WorkSplit {
    /// For a search that goes down to `depth`, shared by `size` ranks.
    pub fn new(depth: usize, rank: usize, size: usize) -> Self {
        Self { depth: depth.clamp(1, 2), rank, size, dealt: 0 }
    }

    /// Whether this rank goes down the next branch to `depth`.
    pub fn claim(&mut self, depth: usize) -> bool {
        depth != self.depth || {
            self.dealt += 1;
            // Each round of dealing begins elsewhere, or a regular input could favour one rank.
            let size = self.size as u64;
            (self.dealt + mix(self.dealt / size) % size) % size == self.rank as u64
        }
    }

    /// Whether this rank answers for the flat that it has reached at `depth`.
    pub fn is_mine(&self, depth: usize) -> bool {
        depth >= self.depth || self.rank == 0
    }
}
