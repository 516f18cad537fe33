//! Other projects' test files and real maps, read where they are.

use cgmgeo::{Point, Segment};
use std::path::Path;

pub type Polygon = Vec<Vec<Point>>;

/// The text of a file in the folder that `variable` names. None, with a notice, if it is not set.
pub fn read(variable: &str, path: &str) -> Option<String> {
    let Some(folder) = std::env::var_os(variable) else {
        use std::io::Write;
        // Past the test harness, which would hide it.
        let _ = writeln!(std::io::stderr(), "skipped: {path}, as {variable} is not set");
        return None;
    };
    Some(
        std::fs::read_to_string(Path::new(&folder).join(path))
            .unwrap_or_else(|cause| panic!("{path}: {cause}")),
    )
}

pub fn report_segments() -> impl Iterator<Item = (&'static str, Vec<Segment>)> {
    ["crossings-geo-1342", "crossings-geos-877", "crossings-spade-109"].into_iter().filter_map(
        |name| {
            let text = read("CGMGEO_SHARED", &format!("data/reports/{name}/segments.csv"))?;
            let segment = |line: &str| {
                let numbers: Vec<f64> =
                    line.split(',').map(|cell| cell.trim().parse().unwrap()).collect();
                Segment::new(Point::new(numbers[0], numbers[1]), Point::new(numbers[2], numbers[3]))
            };
            Some((name, text.lines().skip(1).map(segment).collect()))
        },
    )
}

/// The polygons of one POLYGON or MULTIPOLYGON, without their closing repeats.
pub fn parse_wkt(text: &str) -> Vec<Polygon> {
    let point = |pair: &str| {
        let (x, y) = pair.trim().split_once(' ').unwrap();
        Point::new(x.parse().unwrap(), y.parse().unwrap())
    };
    let ring = |text: &str| {
        let mut ring: Vec<_> = text.rsplit_once('(')?.1.split(',').map(point).collect();
        ring.truncate(ring.len() - usize::from(ring.len() > 1 && ring.first() == ring.last()));
        Some(ring)
    };
    let polygons = text.split("))").map(|rings| rings.split(')').filter_map(ring).collect());
    polygons.filter(|polygon: &Polygon| !polygon.is_empty()).collect()
}
