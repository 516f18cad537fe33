//! The box that a picture shows, and that unbounded cells are clipped to.

use crate::cgm::Comm;
use crate::geometry::Point;
use std::str::FromStr;

/// The margin round the input, as a part of its longer side.
const MARGIN: f64 = 1.0 / 32.0;

/// A box of positive width and height.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Extent {
    pub low: Point,
    pub high: Point,
}

impl Extent {
    /// The box of all ranks' `lists`, with a margin. One round.
    pub fn around(comm: &Comm, lists: &[&[Point]]) -> Self {
        let least =
            |a: [f64; 4], b: [f64; 4]| [0, 1, 2, 3].map(|i| if b[i] < a[i] { b[i] } else { a[i] });
        let sides = lists.iter().copied().flatten().map(|p| [p.x, p.y, -p.x, -p.y]);
        let all = comm.all_gather(sides.fold([f64::INFINITY; 4], least));
        let sides = all.into_iter().fold([f64::INFINITY; 4], least);
        let sides = sides.map(|side| if side.is_finite() { side } else { 0.0 });
        let margin = [0, 1].map(|axis| -MARGIN * sides[axis] - MARGIN * sides[axis + 2]);
        let is_point = sides[0] == -sides[2] && sides[1] == -sides[3];
        let margin = if is_point { 1.0 } else { margin[0].max(margin[1]) };
        let [x, y, right, top] =
            sides.map(|side| (side - margin).min(side.next_down()).max(f64::MIN));
        Self { low: Point::new(x + 0.0, y + 0.0), high: Point::new(0.0 - right, 0.0 - top) }
    }
}

impl FromStr for Extent {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = |word: &str| word.parse().ok().filter(|number: &f64| number.is_finite());
        let words = text.split([',', ' ']).filter(|word| !word.is_empty());
        match words.map(number).collect::<Option<Vec<_>>>().as_deref() {
            Some(&[x, y, right, top]) if x < right && y < top => {
                Ok(Self { low: Point::new(x, y), high: Point::new(right, top) })
            }
            Some([_, _, _, _]) => Err("XMIN must be less than XMAX, and YMIN less than YMAX"),
            _ => Err("expected four numbers: XMIN,YMIN,XMAX,YMAX"),
        }
    }
}
